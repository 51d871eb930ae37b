//! Serves `wardwatch.v1.Hub`, with health and reflection.

mod flood;
mod greeting;
pub(crate) mod relay;
pub(crate) mod siblings;

use std::time::Duration;

use actix::Addr;
use proto::v1::bed_message::Body;
use proto::v1::cluster_server::ClusterServer;
use proto::v1::hub_server::{Hub, HubServer};
use proto::v1::{BedMessage, HubMessage};
use service::{CertificateRole, Clock, Identity, Listener, Peer, Telemetry, Tls};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Server;
use tonic::{Request, Response, Status, Streaming};

use self::flood::{Sluice, Verdict};
use self::greeting::{admit_bed, hello};
use self::siblings::Siblings;
use crate::actors::coordinator::{Coordinator, FromBed, News, NodeFault, OpenSession};
use crate::actors::session::{Connect, Downlink, Received};

/// Room for a confirmation of every event that a bed can have on its way.
const DOWNLINK_QUEUE: usize = 512;
/// A stream that has been silent for this long is closed. The bed was reported lost well before.
const ABANDONED: Duration = Duration::from_secs(30);
/// On one connection. A gateway for many beds may share one.
const MOST_STREAMS: u32 = 200;

pub(crate) fn server() -> Server {
    Server::builder()
        .max_concurrent_streams(MOST_STREAMS)
        .http2_keepalive_interval(Some(ABANDONED))
}

pub(crate) async fn serve(
    listener: Listener,
    service: Service,
    siblings: Option<ClusterServer<Siblings>>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<HubServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let server = server()
        .add_service(
            HubServer::new(service).max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES),
        )
        .add_optional_service(siblings)
        .add_service(health)
        .add_service(reflection().build_v1()?)
        // Many tools still ask only for the older name.
        .add_service(reflection().build_v1alpha()?);
    Ok(server.serve_with_incoming(listener).await?)
}

#[derive(Clone)]
pub(crate) struct Service {
    pub(crate) coordinator: Addr<Coordinator>,
    pub(crate) tls: Option<Tls>,
    pub(crate) telemetry: Telemetry,
    pub(crate) clock: Clock,
    /// Whether a standby may speak for a bed, having checked its certificate.
    pub(crate) takes_relayed: bool,
}

#[tonic::async_trait]
impl Hub for Service {
    type MonitorStream = ReceiverStream<Result<HubMessage, Status>>;

    async fn monitor(
        &self,
        request: Request<Streaming<BedMessage>>,
    ) -> Result<Response<Self::MonitorStream>, Status> {
        let (downlink, outgoing) = mpsc::channel(DOWNLINK_QUEUE);
        let (service, peer) = (
            self.clone(),
            request
                .extensions()
                .get::<Peer>()
                .and_then(|peer| peer.identity.clone()),
        );
        // Answering before the hello has come suits clients that cannot send until the call is open.
        tokio::spawn(async move {
            if let Err(status) = service
                .carry(request.into_inner(), &downlink, peer.as_ref())
                .await
            {
                tracing::debug!(cause = status.message(), "a bed's stream ended");
                let _bed_may_be_gone = downlink.try_send(Err(status));
            }
        });
        Ok(Response::new(ReceiverStream::new(outgoing)))
    }
}

fn stopping(_: actix::MailboxError) -> Status {
    Status::unavailable("the hub is stopping")
}

impl Service {
    async fn admit(&self, peer: Option<&Identity>, bed: &str) -> Result<(), Status> {
        let is_relayed = || {
            self.takes_relayed
                && self
                    .tls
                    .as_ref()
                    .is_some_and(|tls| tls.admit(peer, CertificateRole::Hub).is_ok())
        };
        let Some(cause) = admit_bed(self.tls.as_ref(), peer, bed)
            .err()
            .filter(|_| !is_relayed())
        else {
            return Ok(());
        };
        let holder = peer.map(|peer| peer.name.clone()).unwrap_or_default();
        self.coordinator
            .send(FromBed(
                holder,
                News::NodeFault(NodeFault::Refused(cause.clone())),
            ))
            .await
            .map_err(stopping)?;
        Err(Status::permission_denied(cause))
    }

    async fn carry(
        &self,
        mut incoming: Streaming<BedMessage>,
        downlink: &Downlink,
        peer: Option<&Identity>,
    ) -> Result<(), Status> {
        let hello = hello(&mut incoming).await?;
        self.admit(peer, &hello.bed).await?;
        let session = self
            .coordinator
            .send(OpenSession(hello.bed.clone()))
            .await
            .map_err(stopping)??;
        let stream = session
            .send(Connect {
                run: hello.run,
                downlink: downlink.clone(),
            })
            .await
            .map_err(stopping)??;
        let ended = async {
            let (mut sluice, mut checked, mut has_flooded) =
                (Sluice::default(), self.clock.now(), false);
            let silent = |_| Status::deadline_exceeded("nothing has arrived for 30 s");
            while let Some(BedMessage { body }) = timeout(ABANDONED, incoming.message())
                .await
                .map_err(silent)??
            {
                if self.clock.now() - checked >= proto::HEARTBEAT {
                    checked = self.clock.now();
                    self.admit(peer, &hello.bed).await?;
                    if std::mem::take(&mut has_flooded) {
                        self.coordinator.do_send(FromBed(
                            hello.bed.clone(),
                            News::NodeFault(NodeFault::Flooding),
                        ));
                    }
                }
                // A message of a later version still counts against the limits, as the one that does nothing.
                let body = body.unwrap_or_else(|| Body::Hello(Default::default()));
                if matches!(&body, Body::AlarmEvent(event) if event.run == 0 || event.alarm.is_none())
                {
                    return Err(Status::invalid_argument(
                        "an AlarmEvent needs its run and its alarm",
                    ));
                }
                let is_taken = self.let_through(&mut sluice, &body, &mut has_flooded).await;
                if is_taken
                    && !session
                        .send(Received(stream, Some(body)))
                        .await
                        .map_err(stopping)?
                {
                    return Err(Status::aborted("a newer stream has taken this bed over"));
                }
            }
            Ok(())
        };
        let ended = ended.await;
        session.do_send(Received(stream, None));
        ended
    }

    async fn let_through(&self, sluice: &mut Sluice, body: &Body, has_flooded: &mut bool) -> bool {
        loop {
            let verdict = sluice.judge(self.clock.now(), body);
            *has_flooded |= verdict != Verdict::Take;
            match verdict {
                Verdict::Take => return true,
                Verdict::Wait(wait) => tokio::time::sleep(wait).await,
                Verdict::Drop(what) => {
                    self.telemetry.count_dropped(what, 1);
                    return false;
                }
            }
        }
    }
}
