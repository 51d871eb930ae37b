//! Serves `wardwatch.v1.Hub`: carries each bed's stream to its session.

use std::time::Duration;

use actix::{Addr, MailboxError};
use proto::v1::bed_message::Body;
use proto::v1::hub_server::Hub;
use proto::v1::{BedMessage, Hello, HubMessage};
use service::{CertificateRole, Clock, Identity, Peer, Telemetry, Tls};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::greeting::{admit_bed, hello};
use super::rate_limiter::{RateLimiter, Verdict};
use crate::actors::coordinator::Coordinator;
use crate::actors::coordinator::sessions::OpenSession;
use crate::actors::messages::{
    BedEvent, Connect, ConnectError, Downlink, FromBed, NodeFault, Received, SessionAddress,
    StreamState,
};

/// Room for a confirmation of every event that a bed can have on its way.
const DOWNLINK_QUEUE: usize = 512;
/// A stream that has been silent for this long is closed. The bed was reported lost well before.
pub(super) const ABANDONED: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub(crate) struct BedService {
    pub(crate) coordinator: Addr<Coordinator>,
    pub(crate) tls: Option<Tls>,
    pub(crate) telemetry: Telemetry,
    pub(crate) clock: Clock,
    /// Whether a standby may speak for a bed, having checked its certificate.
    pub(crate) takes_relayed: bool,
}

#[tonic::async_trait]
impl Hub for BedService {
    type MonitorStream = ReceiverStream<Result<HubMessage, Status>>;

    async fn monitor(
        &self,
        request: Request<Streaming<BedMessage>>,
    ) -> Result<Response<Self::MonitorStream>, Status> {
        let (downlink, outgoing) = mpsc::channel(DOWNLINK_QUEUE);
        let service = self.clone();
        let peer = request.extensions().get::<Peer>();
        let peer = peer.and_then(|peer| peer.identity.clone());

        // Answering before the hello has come suits clients that cannot send until the call is
        // open.
        tokio::spawn(async move {
            let incoming = request.into_inner();
            if let Err(status) = service.carry(incoming, &downlink, peer.as_ref()).await {
                tracing::debug!(cause = status.message(), "a bed's stream ended");
                let _bed_may_be_gone = downlink.try_send(Err(status));
            }
        });
        Ok(Response::new(ReceiverStream::new(outgoing)))
    }
}

impl BedService {
    /// Carries one stream, from its hello to its end.
    async fn carry(
        &self,
        mut incoming: Streaming<BedMessage>,
        downlink: &Downlink,
        peer: Option<&Identity>,
    ) -> Result<(), Status> {
        let Hello { bed, run, .. } = hello(&mut incoming).await?;
        self.admit(peer, &bed).await?;

        let opened = self.coordinator.send(OpenSession(bed.clone())).await;
        let session = opened
            .map_err(stopping)?
            .map_err(|full| Status::resource_exhausted(full.to_string()))?;
        let connect = Connect {
            run,
            downlink: downlink.clone(),
        };
        let connected = session.connect.send(connect).await;
        let number = connected.map_err(stopping)?.map_err(refusal)?;

        let mut stream = BedStream {
            service: self,
            bed: &bed,
            peer,
            session: &session,
            number,
            limiter: RateLimiter::default(),
            has_flooded: false,
        };
        let ended = stream.forward(&mut incoming).await;
        session.received.do_send(Received {
            stream: number,
            body: None,
        });
        ended
    }

    /// Refuses a peer that may not speak for `bed`, and has the coordinator show that.
    async fn admit(&self, peer: Option<&Identity>, bed: &str) -> Result<(), Status> {
        let Err(refusal) = admit_bed(self.tls.as_ref(), peer, bed) else {
            return Ok(());
        };
        if self.is_relaying_hub(peer) {
            return Ok(());
        }

        let refused = FromBed {
            bed: peer.map(|peer| peer.name.clone()).unwrap_or_default(),
            news: BedEvent::Fault(NodeFault::Refused {
                cause: refusal.to_string(),
            }),
        };
        self.coordinator.send(refused).await.map_err(stopping)?;
        Err(refusal.into())
    }

    fn is_relaying_hub(&self, peer: Option<&Identity>) -> bool {
        let Some(tls) = &self.tls else {
            return false;
        };
        self.takes_relayed && tls.admit(peer, CertificateRole::Hub).is_ok()
    }
}

/// A stream that its session has accepted.
struct BedStream<'a> {
    service: &'a BedService,
    bed: &'a str,
    peer: Option<&'a Identity>,
    session: &'a SessionAddress,
    number: u64,
    limiter: RateLimiter,
    /// Whether a message has been dropped or held up since the last check.
    has_flooded: bool,
}

impl BedStream<'_> {
    /// Passes the bed's messages to its session until the stream ends.
    async fn forward(&mut self, incoming: &mut Streaming<BedMessage>) -> Result<(), Status> {
        let clock = self.service.clock;
        let mut checked_at = clock.now();
        while let Some(message) = next_message(incoming).await? {
            if clock.now() - checked_at >= proto::HEARTBEAT {
                checked_at = clock.now();
                self.check_node().await?;
            }

            // A message of a later version still counts against the limits, as a hello, which does
            // nothing.
            let body = message
                .body
                .unwrap_or_else(|| Body::Hello(Hello::default()));
            if let Body::AlarmEvent(event) = &body
                && (event.run == 0 || event.alarm.is_none())
            {
                return Err(Status::invalid_argument(
                    "an AlarmEvent needs its run and its alarm",
                ));
            }

            let Some(body) = self.limit(body).await else {
                continue;
            };
            let received = Received {
                stream: self.number,
                body: Some(body),
            };
            let state = self.session.received.send(received).await;
            if state.map_err(stopping)? == StreamState::Replaced {
                return Err(Status::aborted("a newer stream has taken this bed over"));
            }
        }
        Ok(())
    }

    /// Ends the stream if its certificate has been revoked, and reports a flood.
    async fn check_node(&mut self) -> Result<(), Status> {
        self.service.admit(self.peer, self.bed).await?;
        if self.has_flooded {
            self.has_flooded = false;
            self.service.coordinator.do_send(FromBed {
                bed: self.bed.to_owned(),
                news: BedEvent::Fault(NodeFault::Flooding),
            });
        }
        Ok(())
    }

    /// Returns the message once the limits allow it, or None if it is dropped.
    async fn limit(&mut self, body: Body) -> Option<Body> {
        loop {
            match self.limiter.judge(self.service.clock.now(), &body) {
                Verdict::Take => return Some(body),
                Verdict::Wait(wait) => {
                    self.has_flooded = true;
                    tokio::time::sleep(wait).await;
                }
                Verdict::Drop(what) => {
                    self.has_flooded = true;
                    self.service.telemetry.count_dropped(what, 1);
                    return None;
                }
            }
        }
    }
}

async fn next_message(incoming: &mut Streaming<BedMessage>) -> Result<Option<BedMessage>, Status> {
    match timeout(ABANDONED, incoming.message()).await {
        Ok(message) => message,
        Err(_) => Err(Status::deadline_exceeded("nothing has arrived for 30 s")),
    }
}

fn stopping(_: MailboxError) -> Status {
    Status::unavailable("the hub is stopping")
}

fn refusal(error: ConnectError) -> Status {
    match error {
        ConnectError::TooOften => Status::resource_exhausted(error.to_string()),
        ConnectError::Claimed(_) => Status::already_exists(error.to_string()),
    }
}
