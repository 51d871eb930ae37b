//! A standby's server for beds. It sends a bed on to its next hub or, if the election's core says
//! so, carries the bed's stream to the active hub.

use std::sync::Arc;

use proto::v1::bed_message::Body;
use proto::v1::hub_client::HubClient;
use proto::v1::hub_server::Hub;
use proto::v1::{BedMessage, HubMessage};
use service::Peer;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::greeting::{admit_bed, hello};
use crate::actors::cluster::Cluster;
use crate::actors::messages::Downlink;
use crate::core::election::{Member, Relayed, SiblingError};

/// When this many wait for a bed, the active hub's stream is no longer read.
const MOST_WAITING_MESSAGES: usize = 16;

#[derive(Clone)]
pub(crate) struct Relay {
    cluster: Arc<Cluster>,
}

impl Relay {
    pub(crate) fn new(cluster: Arc<Cluster>) -> Self {
        Self { cluster }
    }

    async fn carry(
        &self,
        mut incoming: Streaming<BedMessage>,
        downlink: &Downlink,
        peer: Option<Peer>,
    ) -> Result<(), Status> {
        let hello = hello(&mut incoming).await?;
        let bed = hello.bed.clone();
        let tls = self.cluster.tls().cloned();
        let identity = peer.and_then(|peer| peer.identity);
        admit_bed(tls.as_ref(), identity.as_ref(), &bed)?;
        let Some(active) = self.cluster.handle_bed(&bed) else {
            return Err(Status::unavailable("this hub is a standby"));
        };

        // The active hub sees only this hub's certificate, so the bed's is checked here throughout.
        let is_admitted =
            move |_: &BedMessage| admit_bed(tls.as_ref(), identity.as_ref(), &bed).is_ok();
        let rest = incoming.map_while(Result::ok).take_while(is_admitted);
        let up = tokio_stream::once(Body::Hello(hello).into()).chain(rest);

        let opened = timeout(proto::HEARTBEAT, self.open(&active, up)).await;
        match opened.unwrap_or(Err(SiblingError::NoAnswer)) {
            Ok(down) => {
                self.cluster.handle_relayed(Relayed::Carried);
                pass_down(down, downlink).await
            }
            Err(cause) => {
                self.cluster.handle_relayed(Relayed::Failed);
                let refusal = format!("a standby, which cannot reach the active hub: {cause}");
                Err(Status::unavailable(refusal))
            }
        }
    }

    async fn open(
        &self,
        active: &Member,
        up: impl Stream<Item = BedMessage> + Send + 'static,
    ) -> Result<Streaming<HubMessage>, SiblingError> {
        let channel = self.cluster.connect(active).await?;
        match HubClient::new(channel).monitor(up).await {
            Ok(response) => Ok(response.into_inner()),
            Err(status) => Err(SiblingError::Refused(status.message().to_owned())),
        }
    }
}

#[tonic::async_trait]
impl Hub for Relay {
    type MonitorStream = ReceiverStream<Result<HubMessage, Status>>;

    async fn monitor(
        &self,
        request: Request<Streaming<BedMessage>>,
    ) -> Result<Response<Self::MonitorStream>, Status> {
        let relay = self.clone();
        let peer = request.extensions().get().cloned();
        let (downlink, outgoing) = mpsc::channel(MOST_WAITING_MESSAGES);
        tokio::spawn(async move {
            if let Err(status) = relay.carry(request.into_inner(), &downlink, peer).await {
                let _bed_may_be_gone = downlink.try_send(Err(status));
            }
        });
        Ok(Response::new(ReceiverStream::new(outgoing)))
    }
}

/// Passes the active hub's messages to the bed, until that hub ends its stream or falls silent.
async fn pass_down(mut down: Streaming<HubMessage>, downlink: &Downlink) -> Result<(), Status> {
    while let Ok(received) = timeout(proto::PEER_LOST, down.message()).await {
        let Some(message) = received? else {
            break;
        };
        if downlink.send(Ok(message)).await.is_err() {
            return Err(Status::cancelled("the bed has gone"));
        }
    }
    Ok(())
}
