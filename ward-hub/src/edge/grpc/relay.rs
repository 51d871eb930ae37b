//! What a standby does with a bed: sends it on to the next hub in its list or, if it keeps coming back, carries its
//! stream to the active hub, which it evidently cannot reach.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use alarm_engine::Time;
use proto::v1::bed_message::Body;
use proto::v1::hub_client::HubClient;
use proto::v1::hub_server::Hub;
use proto::v1::{BedMessage, HubMessage};
use service::Peer;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::greeting::{admit_bed, hello};
use crate::actors::cluster::Cluster;
use crate::actors::cluster::membership::Member;
use crate::actors::messages::Downlink;

/// Longer than a takeover, during which every bed comes back.
const RELAYED_AFTER: Duration = Duration::from_secs(4);
/// Longer than a bed's round of its hubs.
const FORGOTTEN_AFTER: Duration = Duration::from_secs(8);

#[derive(Clone)]
pub(crate) struct Relay {
    cluster: Arc<Cluster>,
    /// When each bed first and last came.
    knocks: Arc<Mutex<HashMap<String, (Time, Time)>>>,
}

impl Relay {
    pub(crate) fn new(cluster: Arc<Cluster>) -> Self {
        Self {
            cluster,
            knocks: Arc::default(),
        }
    }

    fn handle_knock(&self, bed: &str) -> Option<Member> {
        let (mut knocks, now) = (
            self.knocks.lock().unwrap_or_else(PoisonError::into_inner),
            self.cluster.clock.now(),
        );
        knocks.retain(|_, (_, last)| now - *last < FORGOTTEN_AFTER);
        let (first, last) = knocks.entry(bed.to_owned()).or_insert((now, now));
        *last = now;
        self.cluster
            .standing()
            .active
            .clone()
            .filter(|_| now - *first >= RELAYED_AFTER)
    }

    fn note_outcome(&self, is_carried: bool) {
        let (stranded, now) = (
            &mut self.cluster.standing().stranded,
            self.cluster.clock.now(),
        );
        let first = stranded
            .filter(|(_, last)| now - *last < RELAYED_AFTER)
            .map_or(now, |(first, _)| first);
        *stranded = (!is_carried).then_some((first, now));
    }

    async fn carry(
        &self,
        mut incoming: Streaming<BedMessage>,
        downlink: &Downlink,
        peer: Option<Peer>,
    ) -> Result<(), Status> {
        let (hello, tls, peer) = (
            hello(&mut incoming).await?,
            self.cluster.tls.clone(),
            peer.and_then(|peer| peer.identity),
        );
        let bed = hello.bed.clone();
        admit_bed(tls.as_ref(), peer.as_ref(), &bed)?;
        let active = self
            .handle_knock(&bed)
            .ok_or_else(|| Status::unavailable("this hub is a standby"))?;
        let is_admitted =
            move |_: &BedMessage| admit_bed(tls.as_ref(), peer.as_ref(), &bed).is_ok();
        let up = tokio_stream::once(Body::Hello(hello).into())
            .chain(incoming.map_while(Result::ok).take_while(is_admitted));
        let open = async {
            let channel = self.cluster.destination(&active)?.connect().await?;
            HubClient::new(channel)
                .monitor(up)
                .await
                .map_err(|status| status.message().to_owned())
        };
        let opened = timeout(proto::HEARTBEAT, open)
            .await
            .unwrap_or_else(|_| Err("no answer".into()));
        self.note_outcome(opened.is_ok());
        let mut down = opened
            .map_err(|cause| {
                Status::unavailable(format!(
                    "a standby, which cannot reach the active hub: {cause}"
                ))
            })?
            .into_inner();
        while let Some(message) = timeout(proto::PEER_LOST, down.message())
            .await
            .unwrap_or(Ok(None))?
        {
            downlink
                .send(Ok(message))
                .await
                .map_err(|_| Status::cancelled("the bed has gone"))?;
        }
        Ok(())
    }
}

#[tonic::async_trait]
impl Hub for Relay {
    type MonitorStream = ReceiverStream<Result<HubMessage, Status>>;

    async fn monitor(
        &self,
        request: Request<Streaming<BedMessage>>,
    ) -> Result<Response<Self::MonitorStream>, Status> {
        let (relay, peer, (downlink, outgoing)) = (
            self.clone(),
            request.extensions().get().cloned(),
            mpsc::channel(16),
        );
        tokio::spawn(async move {
            if let Err(status) = relay.carry(request.into_inner(), &downlink, peer).await {
                let _bed_may_be_gone = downlink.try_send(Err(status));
            }
        });
        Ok(Response::new(ReceiverStream::new(outgoing)))
    }
}
