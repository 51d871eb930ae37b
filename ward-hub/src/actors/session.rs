//! One actor for each bed: its connection, its heartbeat and its latest news. It outlives any one
//! stream.

use std::collections::BTreeMap;
use std::sync::Arc;

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Recipient, ResponseFuture};
use alarm_engine::Time;
use proto::v1::bed_message::Body;
use proto::v1::{self, hub_message};
use service::{Allowance, Clock};
use tokio::sync::oneshot;

use super::instruments::Instruments;
use super::live_beds::{LastVitals, LiveBeds};
use super::messages::{
    Ask, BedEvent, Connect, ConnectError, Downlink, End, FromBed, NodeFault, NotSent, Received,
    SessionAddress, StreamState, ToBed,
};
use crate::storage::history::{Recorder, Recording};

pub(super) struct BedSession {
    bed: String,
    hub: SessionServices,
    downlink: Option<Downlink>,
    /// The number of the latest stream, which is the only one that is listened to.
    current_stream: u64,
    connecting: Allowance,
    run: u64,
    last_heartbeat: Time,
    /// None until the first heartbeat has come or has been missed.
    is_online: Option<bool>,
    last_request: u64,
    recording: Recording,
    /// Who waits for the bed's answer, by the number of the request.
    askers: BTreeMap<u64, oneshot::Sender<Body>>,
}

/// What a session uses of the rest of the hub.
pub(super) struct SessionServices {
    pub(super) clock: Clock,
    pub(super) live_beds: Arc<LiveBeds>,
    pub(super) coordinator: Recipient<FromBed>,
    pub(super) instruments: Instruments,
    pub(super) recorder: Recorder,
}

impl BedSession {
    /// Starts the session of `bed` on the current runtime.
    pub(super) fn spawn(bed: String, hub: SessionServices) -> SessionAddress {
        let session = Self {
            bed,
            downlink: None,
            current_stream: 0,
            connecting: Allowance::new(5.0, 50.0),
            run: 0,
            last_heartbeat: hub.clock.now(),
            is_online: None,
            // It is random, so that a late answer to an earlier hub's request is not taken for the
            // answer to this one's.
            last_request: service::run_id() >> 1,
            recording: Recording::default(),
            askers: BTreeMap::new(),
            hub,
        };
        let address = session.start();
        SessionAddress {
            connect: address.clone().recipient(),
            received: address.clone().recipient(),
            to_bed: address.clone().recipient(),
            ask: address.clone().recipient(),
            end: address.recipient(),
        }
    }

    /// A bed that does not read loses what does not fit. It repeats its events, so they are
    /// confirmed later.
    fn send(&self, body: hub_message::Body) -> Result<(), NotSent> {
        let downlink = self.downlink.as_ref().ok_or(NotSent)?;
        downlink.try_send(Ok(body.into())).map_err(|_| NotSent)
    }

    fn send_heartbeat(&self) {
        let _bed_may_be_away = self.send(hub_message::Body::Heartbeat(v1::Heartbeat {}));
    }

    fn about_bed(&self, news: BedEvent) -> FromBed {
        FromBed {
            bed: self.bed.clone(),
            news,
        }
    }

    fn tell_coordinator(&self, news: BedEvent) {
        self.hub.coordinator.do_send(self.about_bed(news));
    }

    fn set_online(&mut self, is_online: bool) {
        if self.is_online == Some(is_online) {
            return;
        }
        self.is_online = Some(is_online);

        let word = if is_online { "online" } else { "offline" };
        tracing::info!(bed = self.bed, "bed {word}");
        self.hub
            .live_beds
            .update(&self.bed, |state| state.online = is_online);
        self.tell_coordinator(if is_online {
            BedEvent::Back
        } else {
            BedEvent::Lost
        });
    }

    fn watch_heartbeat(&mut self, context: &mut Context<Self>) {
        let left = (self.last_heartbeat + proto::PEER_LOST) - self.hub.clock.now();
        if left.is_zero() {
            self.set_online(false);
            context.run_later(proto::HEARTBEAT, Self::watch_heartbeat);
        } else {
            context.run_later(left, Self::watch_heartbeat);
        }
    }

    /// Passes an answer to whoever waits for it, and returns what is for the incidents.
    fn handle_received(&mut self, body: Body) -> Option<BedEvent> {
        let asker = body
            .answers()
            .and_then(|(request, _)| self.askers.remove(&request));
        let Some(asker) = asker else {
            return self.handle_body(body);
        };
        // The answer goes last, so that the asker finds the bed's state up to date.
        let news = self.handle_body(body.clone());
        let _asker_may_be_gone = asker.send(body);
        news
    }

    /// Keeps what is for the screens, and returns what is for the incidents.
    fn handle_body(&mut self, body: Body) -> Option<BedEvent> {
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
                Some(BedEvent::Event(event))
            }
            Body::Snapshot(snapshot) => Some(BedEvent::Snapshot {
                run: self.run,
                snapshot,
            }),
            Body::Hello(_) | Body::Preview(_) | Body::Receipt(_) => None,
            Body::Heartbeat(_) => {
                self.last_heartbeat = clock.now();
                self.set_online(true);
                None
            }
            Body::Vitals(vitals) => {
                recorder.save(self.recording.handle_vitals(service::unix_ms(), &vitals));
                live_beds.update(&self.bed, |state| {
                    state.vitals = Some(LastVitals {
                        received_at: clock.now(),
                        values: Arc::new(vitals),
                    });
                });
                None
            }
            Body::Waveform(stretch) => {
                let lines =
                    self.recording
                        .handle_wave(clock.now(), service::unix_ms(), stretch.clone());
                recorder.save(lines);
                let _there_may_be_no_screen =
                    live_beds.waves.send(Arc::new((self.bed.clone(), stretch)));
                None
            }
            Body::Held(alarm) => {
                instruments.held.add(1, &[]);
                live_beds.update(&self.bed, |state| state.held += 1);
                Some(BedEvent::Held(alarm))
            }
            Body::Settings(report) => {
                let shared = Arc::new(report.clone());
                self.recording.handle_settings(Arc::clone(&shared));
                live_beds.update(&self.bed, |state| state.settings = Some(shared));
                Some(BedEvent::Settings(report))
            }
        }
    }
}

impl Actor for BedSession {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.watch_heartbeat(context);
        context.run_interval(proto::HEARTBEAT, |this, _| {
            this.send_heartbeat();
            this.askers.retain(|_, asker| !asker.is_closed());
        });
    }
}

impl Handler<Connect> for BedSession {
    type Result = Result<u64, ConnectError>;

    fn handle(&mut self, connect: Connect, _: &mut Context<Self>) -> Self::Result {
        if self.connecting.take(self.hub.clock.now(), 1.0).is_err() {
            return Err(ConnectError::TooOften);
        }

        // Two patients under one name would mix their alarms. The node that is refused says so at
        // its own bed.
        let is_alive = self.hub.clock.now() - self.last_heartbeat < 3 * proto::HEARTBEAT;
        let is_connected = self.downlink.as_ref().is_some_and(|old| !old.is_closed());
        if connect.run != self.run && is_alive && is_connected {
            self.tell_coordinator(BedEvent::Fault(NodeFault::Claimed));
            return Err(ConnectError::Claimed(self.bed.clone()));
        }

        self.run = connect.run;
        self.downlink = Some(connect.downlink);
        self.current_stream += 1;
        self.send_heartbeat();
        self.tell_coordinator(BedEvent::Connected);
        Ok(self.current_stream)
    }
}

impl Handler<Received> for BedSession {
    type Result = ResponseFuture<StreamState>;

    fn handle(&mut self, received: Received, _: &mut Context<Self>) -> Self::Result {
        if received.stream != self.current_stream {
            return Box::pin(async { StreamState::Replaced });
        }
        let Some(body) = received.body else {
            self.downlink = None;
            self.askers.clear();
            return Box::pin(async { StreamState::Current });
        };
        let Some(news) = self.handle_received(body) else {
            return Box::pin(async { StreamState::Current });
        };

        // The stream waits for the coordinator, so a bed that floods slows only itself.
        let taken = self.hub.coordinator.send(self.about_bed(news));
        Box::pin(async move {
            match taken.await {
                Ok(()) => StreamState::Current,
                Err(_) => StreamState::Replaced,
            }
        })
    }
}

impl Handler<ToBed> for BedSession {
    type Result = Result<(), NotSent>;

    fn handle(&mut self, ToBed(body): ToBed, _: &mut Context<Self>) -> Self::Result {
        self.send(body)
    }
}

impl Handler<Ask> for BedSession {
    type Result = ();

    fn handle(&mut self, ask: Ask, _: &mut Context<Self>) {
        self.last_request += 1;
        if self.send(ask.question.numbered(self.last_request)).is_ok() {
            self.askers.insert(self.last_request, ask.asker);
        }
    }
}

impl Handler<End> for BedSession {
    type Result = ();

    fn handle(&mut self, _: End, context: &mut Context<Self>) {
        context.stop();
    }
}
