//! What the hubs of one ward ask of each other, without etcd.

use std::time::Duration;

use proto::v1::cluster_client::ClusterClient;
use proto::v1::{AskRequest, Duty, Record, Records};
use service::{CertificateRole, Destination};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tonic::transport::Channel;

use super::Cluster;
use super::keys::Cursor;
use super::membership::{LEASE, Member};
use crate::storage::reading::read;
use crate::storage::{journal, unsent};

const ANSWER_WITHIN: Duration = Duration::from_millis(700);
/// Short enough for systemd's watchdog, which a standby feeds between its steps.
const MERGE_WITHIN: Duration = Duration::from_secs(8);
const RECORDS_AT_ONCE: usize = 20;

/// Another hub, and what it has said of itself.
pub(crate) struct Sibling {
    pub(crate) member: Member,
    pub(crate) duty: Duty,
    pub(crate) cursor: Cursor,
}

impl Cluster {
    /// Of a hub that is serving.
    pub(crate) fn duty(&self) -> Duty {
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

    pub(crate) fn destination(&self, hub: &Member) -> Result<Destination, String> {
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
    pub(crate) async fn find_serving(&self) -> Option<Sibling> {
        let serving = self
            .ask_siblings()
            .await
            .filter(|sibling| matches!(sibling.duty, Duty::Alone | Duty::Leading));
        serving.max_by_key(|sibling| (sibling.duty == Duty::Leading, sibling.cursor))
    }

    /// Before a planned stop: gives the other hubs directly what they could not get from etcd.
    pub(crate) async fn bequeath(&self) {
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

    pub(crate) async fn hand_over(&self, to: &Member, records: Vec<Record>) -> Result<(), String> {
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
