//! The `NurseCall` gRPC service, which a hub's `remote` adapter calls.

use std::sync::Arc;

use proto::v1::nurse_call_server::NurseCall;
use proto::v1::{CheckRequest, CheckResponse, DeliverRequest, DeliverResponse};
use service::{CertificateRole, Peer, Tls};
use tonic::{Request, Response, Status};

use super::served::ServedAdapter;
use crate::grpc;

pub(super) struct NurseCallService {
    adapters: Vec<Arc<ServedAdapter>>,
    /// Differs with each start, so that a hub can tell when its calls have been forgotten.
    run: u64,
    tls: Option<Tls>,
}

impl NurseCallService {
    pub(super) fn new(adapters: Vec<Arc<ServedAdapter>>, tls: Option<Tls>) -> Self {
        Self {
            adapters,
            run: service::run_id(),
            tls,
        }
    }

    /// With TLS, only a hub is let in. Without it, the process listens only on loopback.
    fn admit<T>(&self, request: &Request<T>) -> Result<(), Status> {
        let Some(tls) = &self.tls else {
            return Ok(());
        };

        let peer = request.extensions().get::<Peer>();
        let identity = peer.and_then(|peer| peer.identity.as_ref());
        tls.admit(identity, CertificateRole::Hub)
            .map_err(Status::permission_denied)?;
        Ok(())
    }

    /// A process with only one adapter takes any name for it.
    fn find(&self, name: &str) -> Result<&ServedAdapter, Status> {
        if let [only] = &self.adapters[..] {
            return Ok(only);
        }
        match self.adapters.iter().find(|served| served.name() == name) {
            Some(served) => Ok(served),
            None => Err(Status::not_found(format!(
                "the adapter process has no adapter {name:?}"
            ))),
        }
    }
}

#[tonic::async_trait]
impl NurseCall for NurseCallService {
    async fn deliver(
        &self,
        request: Request<DeliverRequest>,
    ) -> Result<Response<DeliverResponse>, Status> {
        self.admit(&request)?;

        let traceparent = request
            .metadata()
            .get("traceparent")
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default()
            .to_owned();
        let DeliverRequest { adapter, page } = request.into_inner();
        let Some(message) = page else {
            return Err(Status::invalid_argument("there is no page"));
        };
        let page = grpc::page_from_message(message, traceparent);

        let served = self.find(&adapter)?;
        served.handle_hub_heard();
        served.deliver(page).await.map_err(grpc::error_to_status)?;
        Ok(Response::new(DeliverResponse {}))
    }

    async fn check(
        &self,
        request: Request<CheckRequest>,
    ) -> Result<Response<CheckResponse>, Status> {
        self.admit(&request)?;

        let CheckRequest { adapter, received } = request.into_inner();
        let served = self.find(&adapter)?;
        served.handle_hub_heard();

        let replies = served
            .unconfirmed_replies(&received)
            .map_err(grpc::error_to_status)?;
        Ok(Response::new(CheckResponse {
            run: self.run,
            replies,
        }))
    }
}
