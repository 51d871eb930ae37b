//! Answers the ward's other hubs.

use std::sync::Arc;

use proto::v1::cluster_server::{self, ClusterServer};
use proto::v1::{AskRequest, AskResponse, Duty, MergeResponse, Record, Records};
use service::{CertificateRole, Peer};
use tonic::{Request, Response, Status, Streaming};

use crate::actors::active_hub::ActiveHub;
use crate::actors::cluster::Cluster;
use crate::actors::coordinator::commands::Ping;

const MOST_MERGED: usize = 300_000;
const LARGEST_MESSAGE_BYTES: usize = 32 << 20;

/// Serves `wardwatch.v1.Cluster`.
pub(crate) struct Siblings {
    cluster: Arc<Cluster>,
    /// None on a standby.
    hub: Option<ActiveHub>,
}

impl Siblings {
    pub(crate) fn server(cluster: Arc<Cluster>, hub: Option<ActiveHub>) -> ClusterServer<Self> {
        ClusterServer::new(Self { cluster, hub }).max_decoding_message_size(LARGEST_MESSAGE_BYTES)
    }

    /// With TLS, the caller must have a hub's certificate.
    fn admit<T>(&self, request: &Request<T>) -> Result<(), Status> {
        let Some(tls) = self.cluster.tls() else {
            return Ok(());
        };
        let peer = request.extensions().get::<Peer>();
        let identity = peer.and_then(|peer| peer.identity.as_ref());
        tls.admit(identity, CertificateRole::Hub)
            .map_err(Status::permission_denied)?;
        Ok(())
    }

    async fn duty(&self) -> Result<Duty, Status> {
        let Some(hub) = &self.hub else {
            return Ok(self.cluster.standby_duty());
        };
        // A hub whose coordinator has stalled must not say that it serves.
        match hub.ask(Ping).await {
            Ok(()) => Ok(self.cluster.serving_duty()),
            Err(error) => Err(Status::unavailable(error.to_string())),
        }
    }
}

#[tonic::async_trait]
impl cluster_server::Cluster for Siblings {
    async fn ask(&self, request: Request<AskRequest>) -> Result<Response<AskResponse>, Status> {
        self.admit(&request)?;
        let ward = self.cluster.ward();
        if request.get_ref().ward != ward {
            let refusal = format!("this is a hub of the ward {ward:?}");
            return Err(Status::not_found(refusal));
        }

        let duty = self.duty().await?;
        let cursor = self.cluster.cursor();
        Ok(Response::new(AskResponse {
            duty: duty.into(),
            epoch: cursor.epoch,
            offset: cursor.offset,
        }))
    }

    async fn merge(
        &self,
        request: Request<Streaming<Records>>,
    ) -> Result<Response<MergeResponse>, Status> {
        self.admit(&request)?;
        let records = read_all(request.into_inner()).await?;
        let received = match &self.hub {
            Some(hub) => self.cluster.receive_while_serving(hub, records).await,
            None => self.cluster.receive_as_standby(records).await,
        };
        received.map_err(|error| Status::unavailable(error.to_string()))?;
        Ok(Response::new(MergeResponse {}))
    }
}

async fn read_all(mut parts: Streaming<Records>) -> Result<Vec<Record>, Status> {
    let mut records = Vec::new();
    while let Some(part) = parts.message().await? {
        records.extend(part.records);
        if records.len() > MOST_MERGED {
            let refusal = format!("a merge has at most {MOST_MERGED} records");
            return Err(Status::resource_exhausted(refusal));
        }
    }
    Ok(records)
}
