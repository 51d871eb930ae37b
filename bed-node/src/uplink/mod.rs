//! The actor that carries the bed's news to the hub: alarms first and always, waves only when there
//! is room.

mod connection;
mod health;
mod stored_events;

use std::collections::VecDeque;
use std::time::Duration;

use actix::{Actor, AsyncContext, Context, Handler, Recipient};
use alarm_engine::Time;
use opentelemetry::metrics::Gauge;
use proto::Outbox;
use proto::v1::bed_message::Body;
use proto::v1::{self, BedMessage, hub_message};
use service::{Changes, Clock, Destination, Store, Telemetry, Trace};
use tokio::sync::mpsc;

use self::connection::LinkEvent;
use self::health::{Backlog, Contact, HubHealth, HubStatus};
use crate::messages::{Command, ReplyTo, Request, SetFault, ToHub};

const TICK: Duration = Duration::from_millis(200);
const MOST_REPORTS: usize = 256;

pub(crate) struct Uplink {
    wiring: Wiring,
    outbox: Outbox,
    link: Option<mpsc::Sender<BedMessage>>,
    /// The newest heartbeat, snapshot and vitals, which replace any that are not sent yet.
    state: VecDeque<Body>,
    /// Held violations, settings and answers that are not sent yet, oldest first.
    reports: VecDeque<Body>,
    /// The settings in force, which every new connection is told.
    settings: v1::SettingsReport,
    health: HubHealth,
    /// What the indicator was last told about the hub.
    status: HubStatus,
    dropped: u64,
    outbox_gauge: Gauge<u64>,
}

/// What the uplink is connected to.
pub(crate) struct Wiring {
    pub(crate) hello: v1::Hello,
    pub(crate) hubs: Vec<Destination>,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) telemetry: Telemetry,
    pub(crate) commands: Recipient<Command>,
    pub(crate) requests: Recipient<Request>,
    pub(crate) faults: Recipient<SetFault>,
}

impl Uplink {
    pub(crate) fn new(wiring: Wiring) -> Self {
        let outbox = Outbox::new(wiring.hello.run, stored_events::load(&wiring.store));
        let outbox_gauge = wiring
            .telemetry
            .meter()
            .u64_gauge("wardwatch.outbox.queue")
            .with_description("Alarm events that the hub has not confirmed")
            .build();
        Self {
            wiring,
            outbox,
            link: None,
            state: VecDeque::new(),
            reports: VecDeque::new(),
            settings: v1::SettingsReport::default(),
            health: HubHealth::default(),
            status: HubStatus::default(),
            dropped: 0,
            outbox_gauge,
        }
    }

    /// Sends what the link has room for, most important first.
    fn fill_link(&mut self) {
        let Some(link) = &self.link else { return };
        let is_heartbeat = |body: &mut Body| matches!(body, Body::Heartbeat(_));

        while let Ok(permit) = link.try_reserve() {
            // The heartbeat goes ahead of a long backlog, or the hub would take a busy bed for a
            // lost one.
            let body = if let Some(heartbeat) = self.state.pop_front_if(is_heartbeat) {
                heartbeat
            } else if let Some(event) = self.outbox.next_to_send(self.wiring.clock.now()) {
                Body::AlarmEvent(event)
            } else if let Some(report) = self.reports.pop_front() {
                report
            } else if let Some(state) = self.state.pop_front() {
                state
            } else {
                return;
            };
            permit.send(body.into());
        }
    }

    fn queue_event(&mut self, now: Time, transition: v1::Transition, mut alarm: v1::Alarm) {
        if !alarm.traceparent.is_empty() {
            alarm.traceparent = self
                .wiring
                .telemetry
                .span("uplink", Trace(&alarm.traceparent), Duration::ZERO)
                .traceparent();
        }

        let mut changes = Changes::default();
        if let Some((slot, event)) = self.outbox.push(now, transition, alarm, service::unix_ms()) {
            stored_events::put(&mut changes, slot, event);
        }
        self.wiring.store.write(changes);
    }

    fn queue_state(&mut self, now: Time, vitals: v1::Vitals, alarms: Vec<v1::Alarm>) {
        if !self.state.is_empty() {
            self.count_drop("vitals");
        }

        // No timer sends the heartbeat, so it stops if the indicator does, and the hub notices.
        self.state = VecDeque::from([
            Body::Heartbeat(v1::Heartbeat {}),
            Body::Snapshot(self.outbox.snapshot(now, alarms)),
            Body::Vitals(vitals),
        ]);
    }

    fn queue_report(&mut self, body: Body) {
        if self.reports.len() >= MOST_REPORTS {
            self.reports.pop_front();
            self.count_drop("held");
        }
        self.reports.push_back(body);
    }

    /// Waves may fill only half of the link's queue, so that an alarm always finds room.
    fn send_or_drop_wave(&mut self, stretch: v1::Waveform) {
        if let Some(link) = &self.link
            && link.capacity() > connection::QUEUE / 2
            && let Ok(permit) = link.try_reserve()
        {
            permit.send(Body::Waveform(stretch).into());
            return;
        }
        self.count_drop("waves");
    }

    fn count_drop(&mut self, what: &'static str) {
        self.dropped += 1;
        self.wiring.telemetry.count_dropped(what, 1);
        if self.link.is_some() && self.dropped.is_power_of_two() {
            tracing::warn!(
                bed = self.wiring.hello.bed,
                dropped = self.dropped,
                what,
                "the link to the hub is slow"
            );
        }
    }

    fn check_health(&mut self) {
        let now = self.wiring.clock.now();
        let backlog = Backlog {
            unconfirmed_for: self.outbox.unconfirmed_for(now),
            is_full: self.outbox.is_full(),
        };
        let status = self.health.status(now, backlog);

        if status.fault != self.status.fault {
            self.wiring.faults.do_send(SetFault {
                name: "uplink".into(),
                fault: status.fault.clone(),
            });
        }
        let has_unconfirmed_alarm = status.has_unconfirmed_alarm;
        if has_unconfirmed_alarm != self.status.has_unconfirmed_alarm {
            if has_unconfirmed_alarm && let Some(fault) = &status.fault {
                tracing::error!(bed = self.wiring.hello.bed, "{}", fault.reason);
            }
            self.wiring.commands.do_send(Command::SetUnconfirmed {
                has_unconfirmed_alarm,
            });
        }

        self.status = status;
        self.outbox_gauge.record(self.outbox.waiting() as u64, &[]);
    }

    fn handle_link_up(&mut self, link: mpsc::Sender<BedMessage>) {
        self.link = Some(link);
        self.outbox.handle_connection();
        self.queue_report(Body::Settings(self.settings.clone()));
    }

    fn handle_link_down(&mut self, cause: String) {
        let was_up = self.link.is_some();
        self.link = None;

        // A hub that stays away is logged once, and not at every attempt.
        let is_news = match self.health.contact() {
            Contact::Untried => true,
            Contact::Answering => was_up,
            Contact::Failed { cause: earlier } => was_up && cause != *earlier,
        };
        if is_news {
            tracing::warn!(
                bed = self.wiring.hello.bed,
                cause,
                "no connection to the hub; trying again"
            );
        }

        self.outbox.handle_connection();
        self.health.handle_failure(cause);
    }

    fn handle_hub_message(&mut self, message: v1::HubMessage, context: &Context<Self>) {
        if *self.health.contact() != Contact::Answering {
            tracing::info!(bed = self.wiring.hello.bed, "connected to the hub");
        }
        self.health.handle_message(self.wiring.clock.now());

        let Some(body) = message.body else { return };
        let Wiring {
            commands, requests, ..
        } = &self.wiring;
        let hub = || ReplyTo::Hub(context.address().recipient());
        match body {
            hub_message::Body::Heartbeat(_) => {}
            hub_message::Body::Confirmation(confirmation) => self.handle_confirmation(confirmation),
            hub_message::Body::Acknowledgement(acknowledgement) => {
                // The ids of an earlier run mean other alarms in this one.
                if acknowledgement.run == self.wiring.hello.run {
                    commands.do_send(Command::Acknowledge {
                        alarm_ids: acknowledgement.alarm_ids,
                        quiet_for: Duration::from_millis(acknowledgement.quiet_ms),
                    });
                }
            }
            hub_message::Body::Settings(change) => requests.do_send(Request::Change(change, hub())),
            hub_message::Body::Preview(preview) => {
                requests.do_send(Request::Preview(preview, hub()));
            }
            hub_message::Body::Observations(entered) => {
                requests.do_send(Request::Observe(entered, hub()));
            }
            hub_message::Body::Occupancy(occupancy) => commands.do_send(Command::Occupy(occupancy)),
            hub_message::Body::Pause(pause) => {
                let length = Duration::from_millis(pause.duration_ms.into());
                commands.do_send(Command::Pause(length));
            }
        }
    }

    fn handle_confirmation(&mut self, confirmation: v1::Confirmation) {
        let now = self.wiring.clock.now();
        let mut changes = Changes::default();
        for slot in self.outbox.handle_confirmation(now, confirmation) {
            stored_events::delete(&mut changes, slot);
        }
        self.wiring.store.write(changes);
    }
}

impl Actor for Uplink {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        tokio::spawn(connection::keep_connected(
            self.wiring.hubs.clone(),
            self.wiring.hello.clone(),
            context.address().recipient(),
        ));
        context.run_interval(TICK, |uplink, _| {
            uplink.fill_link();
            uplink.check_health();
        });
    }
}

impl Handler<ToHub> for Uplink {
    type Result = ();

    fn handle(&mut self, message: ToHub, _: &mut Context<Self>) {
        let now = self.wiring.clock.now();
        match message {
            ToHub::Event(transition, alarm) => self.queue_event(now, transition, alarm),
            ToHub::State { vitals, alarms } => self.queue_state(now, vitals, alarms),
            ToHub::Held(alarm) => self.queue_report(Body::Held(alarm)),
            ToHub::Settings(report) => {
                self.settings = report.clone();
                self.queue_report(Body::Settings(report));
            }
            ToHub::Answer(body) => self.queue_report(body),
            ToHub::Wave(stretch) => self.send_or_drop_wave(stretch),
        }
        self.fill_link();
    }
}

impl Handler<LinkEvent> for Uplink {
    type Result = ();

    fn handle(&mut self, event: LinkEvent, context: &mut Context<Self>) {
        match event {
            LinkEvent::Up(link) => self.handle_link_up(link),
            LinkEvent::Received(message) => self.handle_hub_message(message, context),
            LinkEvent::Down { cause } => self.handle_link_down(cause),
        }
        self.fill_link();
    }
}
