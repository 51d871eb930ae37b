//! Answers the ward's other hubs.

use std::sync::Arc;

use proto::v1::cluster_server::{self, ClusterServer};
use proto::v1::{AskRequest, AskResponse, Duty, MergeResponse, Records};
use service::{CertificateRole, Changes, Peer};
use tonic::{Request, Response, Status, Streaming};

use crate::actors::active_hub::ActiveHub;
use crate::actors::cluster::Cluster;
use crate::actors::cluster::keys::Cursor;
use crate::actors::coordinator::commands::Ping;
use crate::storage::{journal, unsent};

const MOST_MERGED: usize = 300_000;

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
                .ask(Ping)
                .await
                .map(|()| self.cluster.duty())
                .map_err(|error| Status::unavailable(error.to_string()))?,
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
