//! The actor that carries the bed's news to the hub: alarms first and always, waves only when there is room.

mod connection;
mod health;

use std::collections::VecDeque;
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message};
use alarm_engine::Fault;
use opentelemetry::metrics::Gauge;
use prost::Message as _;
use proto::Outbox;
use proto::v1::bed_message::Body;
use proto::v1::{self, BedMessage, hub_message};
use service::{Changes, Clock, Destination, Store, StoreError, Telemetry, Trace};
use tokio::sync::mpsc;

use self::connection::Link;
use self::health::Health;
use crate::indicator::{AlarmIndicator, Asker, Command, Request, SetFault};

const OUTBOX_PREFIX: &str = "outbox/";
const TICK: Duration = Duration::from_millis(200);
/// The cause to give if a hub that has been answering falls silent.
const CONNECTED: &str = "no heartbeat yet";
const MOST_REMARKS: usize = 256;

/// What the bed has to tell.
pub(crate) enum Up {
    Event(v1::Transition, v1::Alarm),
    State {
        vitals: v1::Vitals,
        alarms: Vec<v1::Alarm>,
    },
    Held(v1::Alarm),
    Settings(v1::SettingsReport),
    Answer(Body),
    Wave(v1::Waveform),
}

impl Message for Up {
    type Result = ();
}

pub(crate) struct Uplink {
    hello: v1::Hello,
    hubs: Vec<Destination>,
    clock: Clock,
    store: Store,
    indicator: Addr<AlarmIndicator>,
    outbox: Outbox,
    link: Option<mpsc::Sender<BedMessage>>,
    /// The newest heartbeat, snapshot and vitals, which replace any that are not sent yet.
    state: VecDeque<Body>,
    /// Held violations and answers, oldest first.
    remarks: VecDeque<Body>,
    settings: v1::SettingsReport,
    health: Health,
    reported: (Option<Fault>, bool),
    dropped: u64,
    telemetry: Telemetry,
    waiting: Gauge<u64>,
}

impl Uplink {
    pub(crate) fn new(
        hello: v1::Hello,
        hubs: Vec<Destination>,
        clock: Clock,
        store: Store,
        indicator: Addr<AlarmIndicator>,
        telemetry: Telemetry,
    ) -> Self {
        let left = left_in_outbox(&store)
            .inspect_err(|error| tracing::error!(%error, "the outbox cannot be read"));
        Self {
            outbox: Outbox::new(hello.run, left.unwrap_or_default()),
            hello,
            hubs,
            clock,
            store,
            indicator,
            link: None,
            state: VecDeque::new(),
            remarks: VecDeque::new(),
            settings: v1::SettingsReport::default(),
            health: Health::default(),
            reported: (None, false),
            dropped: 0,
            waiting: telemetry
                .meter()
                .u64_gauge("wardwatch.outbox.queue")
                .with_description("Alarm events that the hub has not confirmed")
                .build(),
            telemetry,
        }
    }

    /// Fills the link, most important first.
    fn pump(&mut self) {
        let Some(link) = &self.link else { return };
        while let Ok(permit) = link.try_reserve() {
            // The heartbeat goes ahead of a long backlog, or the hub would take a busy bed for a lost one.
            let heartbeat = self
                .state
                .pop_front_if(|body| matches!(body, Body::Heartbeat(_)));
            let event = || {
                self.outbox
                    .next_to_send(self.clock.now())
                    .map(Body::AlarmEvent)
            };
            match heartbeat
                .or_else(event)
                .or_else(|| self.remarks.pop_front())
                .or_else(|| self.state.pop_front())
            {
                Some(body) => permit.send(body.into()),
                None => return,
            }
        }
    }

    fn count_drop(&mut self, what: &'static str) {
        self.dropped += 1;
        self.telemetry.count_dropped(what, 1);
        if self.link.is_some() && self.dropped.is_power_of_two() {
            tracing::warn!(
                bed = self.hello.bed,
                dropped = self.dropped,
                what,
                "the link to the hub is slow"
            );
        }
    }

    fn remark(&mut self, body: Body) {
        if self.remarks.len() >= MOST_REMARKS && self.remarks.pop_front().is_some() {
            self.count_drop("held");
        }
        self.remarks.push_back(body);
    }

    fn check_health(&mut self) {
        let now = self.clock.now();
        let (fault, is_alone) =
            self.health
                .fault(now, self.outbox.unconfirmed_for(now), self.outbox.is_full());
        if fault != self.reported.0 {
            self.indicator
                .do_send(SetFault("uplink".into(), fault.clone()));
        }
        if let Some(fault) = fault.as_ref().filter(|_| is_alone && !self.reported.1) {
            tracing::error!(bed = self.hello.bed, "{}", fault.reason);
        }
        if is_alone != self.reported.1 {
            self.indicator.do_send(Command::Alone(is_alone));
        }
        self.reported = (fault, is_alone);
        self.waiting.record(self.outbox.waiting() as u64, &[]);
    }

    fn handle_hub(&mut self, body: hub_message::Body, context: &Context<Self>) {
        let asker = || Asker::Hub(context.address());
        match body {
            hub_message::Body::Heartbeat(_) => {}
            hub_message::Body::Confirmation(confirmation) => {
                let mut changes = Changes::default();
                self.outbox
                    .handle_confirmation(self.clock.now(), confirmation)
                    .into_iter()
                    .for_each(|slot| changes.delete(key(slot)));
                self.store.write(changes);
            }
            hub_message::Body::Acknowledgement(v1::Acknowledgement {
                run,
                alarm_ids,
                quiet_ms,
            }) => {
                // An earlier run's ids mean other alarms now.
                if run == self.hello.run {
                    self.indicator.do_send(Command::Acknowledge {
                        alarm_ids,
                        quiet_for: Duration::from_millis(quiet_ms),
                    });
                }
            }
            hub_message::Body::Settings(change) => {
                self.indicator.do_send(Request::Change(change, asker()))
            }
            hub_message::Body::Preview(preview) => {
                self.indicator.do_send(Request::Preview(preview, asker()))
            }
            hub_message::Body::Observations(values) => {
                self.indicator.do_send(Request::Observe(values, asker()))
            }
            hub_message::Body::Occupancy(occupancy) => {
                self.indicator.do_send(Command::Occupy(occupancy))
            }
            hub_message::Body::Pause(pause) => self.indicator.do_send(Command::Pause(
                Duration::from_millis(pause.duration_ms.into()),
            )),
        }
    }
}

fn key(slot: u64) -> String {
    format!("{OUTBOX_PREFIX}{slot:020}")
}

fn left_in_outbox(store: &Store) -> Result<Vec<(u64, v1::AlarmEvent)>, StoreError> {
    let decode = |(slot, bytes): (String, Vec<u8>)| {
        Some((
            slot.parse().ok()?,
            v1::AlarmEvent::decode(bytes.as_slice()).ok()?,
        ))
    };
    Ok(store
        .list_bytes(OUTBOX_PREFIX)?
        .into_iter()
        .filter_map(decode)
        .collect())
}

impl Actor for Uplink {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        tokio::spawn(connection::keep_connected(
            self.hubs.clone(),
            self.hello.clone(),
            context.address(),
        ));
        context.run_interval(TICK, |this, _| {
            this.pump();
            this.check_health();
        });
    }
}

impl Handler<Up> for Uplink {
    type Result = ();

    fn handle(&mut self, message: Up, _: &mut Context<Self>) {
        let now = self.clock.now();
        match message {
            Up::Event(transition, mut alarm) => {
                if !alarm.traceparent.is_empty() {
                    alarm.traceparent = self
                        .telemetry
                        .span("uplink", Trace(&alarm.traceparent), Duration::ZERO)
                        .traceparent();
                }
                let mut changes = Changes::default();
                if let Some((slot, event)) =
                    self.outbox.push(now, transition, alarm, service::unix_ms())
                {
                    changes.put_bytes(key(slot), event.encode_to_vec());
                }
                self.store.write(changes);
            }
            Up::State { vitals, alarms } => {
                if !self.state.is_empty() {
                    self.count_drop("vitals");
                }
                // No timer sends the heartbeat, so it stops if the indicator does, and the hub notices.
                let (heartbeat, snapshot) = (
                    Body::Heartbeat(v1::Heartbeat {}),
                    self.outbox.snapshot(now, alarms),
                );
                self.state = [heartbeat, Body::Snapshot(snapshot), Body::Vitals(vitals)].into();
            }
            Up::Held(alarm) => self.remark(Body::Held(alarm)),
            Up::Settings(report) => {
                self.settings = report.clone();
                self.remark(Body::Settings(report));
            }
            Up::Answer(body) => self.remark(body),
            Up::Wave(stretch) => {
                let has_room = |link: &&mpsc::Sender<_>| link.capacity() > connection::QUEUE / 2;
                if self
                    .link
                    .as_ref()
                    .filter(has_room)
                    .is_none_or(|link| link.try_send(Body::Waveform(stretch).into()).is_err())
                {
                    self.count_drop("waves");
                }
            }
        }
        self.pump();
    }
}

impl Handler<Link> for Uplink {
    type Result = ();

    fn handle(&mut self, news: Link, context: &mut Context<Self>) {
        match news {
            Link::Up(link) => {
                self.link = Some(link);
                self.outbox.handle_connection();
                self.remark(Body::Settings(self.settings.clone()));
            }
            Link::Received(message) => {
                if !std::mem::replace(&mut self.health.cause, CONNECTED.into()).eq(CONNECTED) {
                    tracing::info!(bed = self.hello.bed, "connected to the hub");
                }
                self.health.handle_message(self.clock.now());
                message
                    .body
                    .into_iter()
                    .for_each(|body| self.handle_hub(body, context));
            }
            Link::Down(cause) => {
                if self.link.take().is_some() && cause != self.health.cause
                    || self.health.cause.is_empty()
                {
                    tracing::warn!(
                        bed = self.hello.bed,
                        cause,
                        "no connection to the hub; trying again"
                    );
                }
                self.outbox.handle_connection();
                self.health.cause = cause;
            }
        }
        self.pump();
    }
}
