//! One actor for each bed: its connection, its heartbeat and its latest news. It outlives any one stream.

use std::collections::BTreeMap;
use std::sync::Arc;

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message, ResponseFuture};
use alarm_engine::Time;
use proto::v1::bed_message::Body;
use proto::v1::{self, HubMessage, hub_message};
use service::{Allowance, Clock};
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::actors::coordinator::{Coordinator, FromBed, News, NodeFault};
use crate::actors::instruments::Instruments;
use crate::actors::live_beds::LiveBeds;
use crate::storage::history::{Recorder, Recording};

pub(crate) type Downlink = mpsc::Sender<Result<HubMessage, Status>>;

/// A stream has said hello. The answer is a number for it, or why it is refused.
pub(crate) struct Connect {
    pub(crate) run: u64,
    pub(crate) downlink: Downlink,
}

/// What stream number `.0` has received; none when it has ended.
pub(crate) struct Received(pub(crate) u64, pub(crate) Option<Body>);

/// Something for the bed. The answer says whether it is on its way.
pub(crate) struct ToBed(pub(crate) hub_message::Body);

/// A question, given its number, and where the bed's answer goes. The sender is dropped if there will be none.
pub(crate) struct Ask(
    pub(crate) Box<dyn FnOnce(u64) -> hub_message::Body + Send>,
    pub(crate) oneshot::Sender<Body>,
);

/// The bed has been taken off the ward.
pub(crate) struct End;

impl Message for Connect {
    type Result = Result<u64, Status>;
}

impl Message for Received {
    /// Whether the stream is still the bed's.
    type Result = bool;
}

impl Message for ToBed {
    type Result = bool;
}

impl Message for Ask {
    type Result = ();
}

impl Message for End {
    type Result = ();
}

/// What all sessions share.
#[derive(Clone)]
pub(crate) struct SessionServices {
    pub(crate) clock: Clock,
    pub(crate) live_beds: Arc<LiveBeds>,
    pub(crate) coordinator: Addr<Coordinator>,
    pub(crate) instruments: Instruments,
    pub(crate) recorder: Recorder,
}

pub(crate) struct BedSession {
    bed: String,
    hub: SessionServices,
    downlink: Option<Downlink>,
    streams: u64,
    connecting: Allowance,
    run: u64,
    last_heartbeat: Time,
    /// None until the first heartbeat, or its absence.
    is_online: Option<bool>,
    requests: u64,
    recording: Recording,
    awaited: BTreeMap<u64, oneshot::Sender<Body>>,
}

impl BedSession {
    pub(crate) fn new(bed: String, hub: SessionServices) -> Self {
        let last_heartbeat = hub.clock.now();
        // Random, so that a late answer to an earlier hub's request is not taken for the answer to this one's.
        let requests = service::run_id() >> 1;
        Self {
            bed,
            hub,
            downlink: None,
            streams: 0,
            connecting: Allowance::new(5.0, 50.0),
            run: 0,
            last_heartbeat,
            is_online: None,
            requests,
            recording: Recording::default(),
            awaited: BTreeMap::new(),
        }
    }

    /// A bed that does not read loses what does not fit. It repeats its events, so they are confirmed later.
    fn send(&self, body: hub_message::Body) -> bool {
        self.downlink
            .as_ref()
            .is_some_and(|downlink| downlink.try_send(Ok(body.into())).is_ok())
    }

    fn set_online(&mut self, is_online: bool) {
        if self.is_online.replace(is_online) != Some(is_online) {
            tracing::info!(
                bed = self.bed,
                "bed {}",
                if is_online { "online" } else { "offline" }
            );
            self.hub
                .live_beds
                .update(&self.bed, |state| state.online = is_online);
            self.hub.coordinator.do_send(FromBed(
                self.bed.clone(),
                if is_online { News::Back } else { News::Lost },
            ));
        }
    }

    fn watch_heartbeat(&mut self, context: &mut Context<Self>) {
        let left = (self.last_heartbeat + proto::PEER_LOST) - self.hub.clock.now();
        if left.is_zero() {
            self.set_online(false);
        }
        context.run_later(
            if left.is_zero() {
                proto::HEARTBEAT
            } else {
                left
            },
            Self::watch_heartbeat,
        );
    }

    /// Keeps what is for the screens, and returns what is for the incidents.
    fn handle_body(&mut self, body: Body) -> Option<News> {
        let SessionServices {
            clock,
            live_beds,
            instruments,
            recorder,
            ..
        } = &self.hub;
        match body {
            Body::AlarmEvent(event) => {
                if matches!(
                    event.transition(),
                    v1::Transition::Raised | v1::Transition::Changed
                ) {
                    recorder.save(self.recording.handle_alarm(clock.now()));
                }
                return Some(News::Event(event));
            }
            Body::Snapshot(snapshot) => {
                return Some(News::Snapshot {
                    run: self.run,
                    snapshot,
                });
            }
            Body::Hello(_) | Body::Preview(_) | Body::Receipt(_) => {}
            Body::Heartbeat(_) => {
                self.last_heartbeat = clock.now();
                self.set_online(true);
            }
            Body::Vitals(vitals) => {
                recorder.save(self.recording.handle_vitals(service::unix_ms(), &vitals));
                live_beds.update(&self.bed, |state| {
                    state.vitals = Some((clock.now(), Arc::new(vitals)))
                })
            }
            Body::Waveform(stretch) => {
                recorder.save(self.recording.handle_wave(
                    clock.now(),
                    service::unix_ms(),
                    stretch.clone(),
                ));
                drop(live_beds.waves.send(Arc::new((self.bed.clone(), stretch))));
            }
            Body::Held(alarm) => {
                instruments.held.add(1, &[]);
                live_beds.update(&self.bed, |state| state.held += 1);
                return Some(News::Held(alarm));
            }
            Body::Settings(report) => {
                let shared = Arc::new(report.clone());
                self.recording.handle_settings(Arc::clone(&shared));
                live_beds.update(&self.bed, |state| state.settings = Some(shared));
                return Some(News::Settings(report));
            }
        }
        None
    }
}

impl Actor for BedSession {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.watch_heartbeat(context);
        context.run_interval(proto::HEARTBEAT, |this, _| {
            this.send(hub_message::Body::Heartbeat(v1::Heartbeat {}));
            this.awaited.retain(|_, asker| !asker.is_closed());
        });
    }
}

impl Handler<Connect> for BedSession {
    type Result = Result<u64, Status>;

    fn handle(
        &mut self,
        Connect { run, downlink }: Connect,
        _: &mut Context<Self>,
    ) -> Self::Result {
        if self.connecting.take(self.hub.clock.now(), 1.0).is_err() {
            return Err(Status::resource_exhausted(
                "a bed may connect at most 5 times a second",
            ));
        }
        // Two patients under one name would mix their alarms. The node that is refused says so at its own bed.
        let is_alive = self.hub.clock.now() - self.last_heartbeat < 3 * proto::HEARTBEAT;
        if run != self.run && is_alive && self.downlink.as_ref().is_some_and(|old| !old.is_closed())
        {
            self.hub.coordinator.do_send(FromBed(
                self.bed.clone(),
                News::NodeFault(NodeFault::Claimed),
            ));
            return Err(Status::already_exists(format!(
                "another node is already bed {}",
                self.bed
            )));
        }
        (self.run, self.downlink) = (run, Some(downlink));
        self.streams += 1;
        self.send(hub_message::Body::Heartbeat(v1::Heartbeat {}));
        self.hub
            .coordinator
            .do_send(FromBed(self.bed.clone(), News::Connected));
        Ok(self.streams)
    }
}

impl Handler<Received> for BedSession {
    type Result = ResponseFuture<bool>;

    fn handle(&mut self, Received(stream, body): Received, _: &mut Context<Self>) -> Self::Result {
        let is_current = stream == self.streams;
        if is_current && body.is_none() {
            self.downlink = None;
            self.awaited.clear();
        }
        let body = body.filter(|_| is_current);
        let asker = body
            .as_ref()
            .and_then(|body| Some((self.awaited.remove(&body.answers()?.0)?, body.clone())));
        let news = body.and_then(|body| self.handle_body(body));
        // Only now, so that the asker finds the board up to date.
        if let Some((asker, answer)) = asker {
            drop(asker.send(answer));
        }
        // The stream waits for this, so a bed that floods slows only itself.
        let taken = news.map(|news| self.hub.coordinator.send(FromBed(self.bed.clone(), news)));
        Box::pin(async move {
            match taken {
                Some(taken) => taken.await.is_ok(),
                None => is_current,
            }
        })
    }
}

impl Handler<ToBed> for BedSession {
    type Result = bool;

    fn handle(&mut self, ToBed(body): ToBed, _: &mut Context<Self>) -> bool {
        self.send(body)
    }
}

impl Handler<Ask> for BedSession {
    type Result = ();

    fn handle(&mut self, Ask(question, asker): Ask, _: &mut Context<Self>) {
        self.requests += 1;
        if self.send(question(self.requests)) {
            self.awaited.insert(self.requests, asker);
        }
    }
}

impl Handler<End> for BedSession {
    type Result = ();

    fn handle(&mut self, _: End, context: &mut Context<Self>) {
        context.stop();
    }
}
