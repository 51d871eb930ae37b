//! What the hubs of one ward ask of each other, without etcd.

use std::sync::Arc;
use std::time::Duration;

use proto::v1::cluster_client::ClusterClient;
use proto::v1::cluster_server::{self, ClusterServer};
use proto::v1::{AskRequest, AskResponse, Duty, MergeResponse, Record, Records};
use service::{CertificateRole, Changes, Destination, Peer};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tonic::transport::Channel;
use tonic::{Request, Response, Status, Streaming};

use super::keys::Cursor;
use super::membership::{LEASE, Member};
use super::{Cluster, read, unsent};
use crate::serving::ActiveHub;
use crate::storage::journal;

const ANSWER_WITHIN: Duration = Duration::from_millis(700);
/// Short enough for systemd's watchdog, which a standby feeds between its steps.
const MERGE_WITHIN: Duration = Duration::from_secs(8);
const MOST_MERGED: usize = 300_000;
const RECORDS_AT_ONCE: usize = 20;

/// Another hub, and what it has said of itself.
pub(super) struct Sibling {
    pub(super) member: Member,
    pub(super) duty: Duty,
    pub(super) cursor: Cursor,
}

impl Cluster {
    /// Of a hub that is serving.
    pub(super) fn duty(&self) -> Duty {
        let is_leading = self
            .standing()
            .led_at
            .is_some_and(|at| self.clock.now() - at < LEASE);
        if is_leading {
            Duty::Leading
        } else {
            Duty::Alone
        }
    }

    pub(super) fn destination(&self, hub: &Member) -> Result<Destination, String> {
        Destination::new(&hub.grpc, self.tls.as_ref(), Some(CertificateRole::Hub))
    }

    pub(crate) fn is_up_to_date(&self) -> bool {
        self.standing()
            .caught_up_at
            .is_some_and(|at| self.clock.now() - at < LEASE)
    }

    /// The other hubs that answer.
    async fn ask_siblings(&self) -> impl Iterator<Item = Sibling> {
        let (mut asked, siblings) = (JoinSet::new(), self.standing().siblings.clone());
        for member in siblings {
            let (destination, request) = (
                self.destination(&member),
                AskRequest {
                    ward: self.ward.clone(),
                },
            );
            asked.spawn(timeout(ANSWER_WITHIN, async move {
                let answer = client(destination)
                    .await
                    .ok()?
                    .ask(request)
                    .await
                    .ok()?
                    .into_inner();
                Some(Sibling {
                    member,
                    duty: answer.duty(),
                    cursor: Cursor {
                        epoch: answer.epoch,
                        offset: answer.offset,
                    },
                })
            }));
        }
        asked
            .join_all()
            .await
            .into_iter()
            .filter_map(|answer| answer.ok().flatten())
    }

    /// Another hub that says that it is serving: the leader, if that answers.
    pub(super) async fn find_serving(&self) -> Option<Sibling> {
        let serving = self
            .ask_siblings()
            .await
            .filter(|sibling| matches!(sibling.duty, Duty::Alone | Duty::Leading));
        serving.max_by_key(|sibling| (sibling.duty == Duty::Leading, sibling.cursor))
    }

    /// Before a planned stop: gives the other hubs directly what they could not get from etcd.
    pub(super) async fn bequeath(&self) {
        let unsent = unsent::all(&self.store).await;
        for sibling in self
            .ask_siblings()
            .await
            .filter(|sibling| sibling.duty == Duty::Behind || !unsent.is_empty())
        {
            let state = read(&self.store, journal::state).await.into_iter();
            let state = state.map(|(key, value)| Record {
                key,
                bases: vec![value.clone()],
                value: Some(value),
            });
            let state = state.filter(|record| unsent.iter().all(|own| own.key != record.key));
            if let Err(cause) = self
                .hand_over(&sibling.member, state.chain(unsent.clone()).collect())
                .await
            {
                tracing::warn!(
                    cause,
                    "{} may take over without the latest records",
                    sibling.member.station
                );
            }
        }
    }

    pub(super) async fn hand_over(&self, to: &Member, records: Vec<Record>) -> Result<(), String> {
        let parts: Vec<_> = records
            .chunks(RECORDS_AT_ONCE)
            .map(|part| Records {
                records: part.into(),
            })
            .collect();
        let mut client = timeout(ANSWER_WITHIN, client(self.destination(to)))
            .await
            .map_err(|_| "no answer")??;
        // A hub that is frozen must not hold up the one that is to take over from it.
        let asked = timeout(
            ANSWER_WITHIN,
            client.ask(AskRequest {
                ward: self.ward.clone(),
            }),
        )
        .await;
        asked
            .map_err(|_| "no answer")?
            .map_err(|status| status.to_string())?;
        let merged = timeout(MERGE_WITHIN, client.merge(tokio_stream::iter(parts)))
            .await
            .map_err(|_| "no answer")?;
        merged.map(drop).map_err(|status| status.to_string())
    }
}

async fn client(
    destination: Result<Destination, String>,
) -> Result<ClusterClient<Channel>, String> {
    Ok(ClusterClient::new(destination?.connect().await?))
}

/// Serves `wardwatch.v1.Cluster`.
pub(crate) struct Siblings {
    cluster: Arc<Cluster>,
    /// None on a standby.
    hub: Option<ActiveHub>,
}

impl Siblings {
    pub(crate) fn server(cluster: Arc<Cluster>, hub: Option<ActiveHub>) -> ClusterServer<Self> {
        ClusterServer::new(Self { cluster, hub }).max_decoding_message_size(32 << 20)
    }

    fn admit<T>(&self, request: &Request<T>) -> Result<(), Status> {
        let peer = request
            .extensions()
            .get::<Peer>()
            .and_then(|peer| peer.identity.as_ref());
        self.cluster
            .tls
            .iter()
            .try_for_each(|tls| tls.admit(peer, CertificateRole::Hub).map(drop))
            .map_err(Status::permission_denied)
    }
}

#[tonic::async_trait]
impl cluster_server::Cluster for Siblings {
    async fn ask(&self, request: Request<AskRequest>) -> Result<Response<AskResponse>, Status> {
        self.admit(&request)?;
        if request.get_ref().ward != self.cluster.ward {
            return Err(Status::not_found(format!(
                "this is a hub of the ward {:?}",
                self.cluster.ward
            )));
        }
        // Through the coordinator, so that a hub which has stalled does not answer.
        let duty = match &self.hub {
            Some(hub) => hub
                .act(|_, _| ())
                .await
                .map(|()| self.cluster.duty())
                .map_err(Status::unavailable)?,
            None if self.cluster.is_up_to_date() => Duty::Standby,
            None => Duty::Behind,
        };
        let Cursor { epoch, offset } = self.cluster.standing().cursor;
        Ok(Response::new(AskResponse {
            duty: duty.into(),
            epoch,
            offset,
        }))
    }

    async fn merge(
        &self,
        request: Request<Streaming<Records>>,
    ) -> Result<Response<MergeResponse>, Status> {
        self.admit(&request)?;
        let (mut parts, mut records) = (request.into_inner(), Vec::new());
        while let Some(part) = parts.message().await? {
            records.extend(part.records);
            if records.len() > MOST_MERGED {
                return Err(Status::resource_exhausted(format!(
                    "a merge has at most {MOST_MERGED} records"
                )));
            }
        }
        let Some(hub) = &self.hub else {
            // It will serve from these and then merge them, or give them to whichever hub serves.
            let (store, mut changes) = (&self.cluster.store, Changes::default());
            let shared = records
                .iter()
                .filter(|record| journal::class(&record.key) != journal::Class::Own);
            shared.for_each(|record| changes.set(record.key.clone(), record.value.clone()));
            store.write(changes);
            unsent::keep(store, records);
            return store
                .written()
                .await
                .then(|| Response::new(MergeResponse {}))
                .ok_or_else(|| Status::unavailable("its disk fails"));
        };
        self.cluster
            .merge(hub, records)
            .await
            .map_err(Status::unavailable)?;
        // If etcd has not taken them, they are now among this hub's own unsent records.
        hub.durability.safe().await;
        Ok(Response::new(MergeResponse {}))
    }
}
