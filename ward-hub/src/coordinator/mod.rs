//! The actor that owns the incident core and carries out its effects.

mod counting;
mod patients;
mod requests;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message};
use alarm_engine::Time;
use nurse_call_adapter::{Action, Dispatcher, Reply, Report};
use opentelemetry::KeyValue;
use proto::v1::{self, hub_message};
use service::{Changes, Clock, Store};
use tokio::sync::Notify;

pub(crate) use self::requests::{Act, OpenSession};
use crate::board::Board;
use crate::census::Census;
use crate::history::{Marked, Recorder};
use crate::incident::{Effect, Intake, Now, Ward};
use crate::instruments::Instruments;
use crate::journal;
use crate::session::ToBed;
use crate::tally::{Counted, Tallies};

const TICK: Duration = Duration::from_millis(50);
/// A node that is refused tries again every second, so this long without an attempt means that it has gone.
const CLAIM_ENDS_AFTER: Duration = Duration::from_secs(10);

/// What a session passes on about bed `.0`.
pub(crate) struct FromBed(pub(crate) String, pub(crate) News);

pub(crate) enum News {
    Connected,
    Event(v1::AlarmEvent),
    Snapshot {
        run: u64,
        snapshot: v1::Snapshot,
    },
    Settings(v1::SettingsReport),
    Held(v1::Alarm),
    Lost,
    Back,
    /// A second node says that it is this bed.
    Claimed,
}

impl Message for FromBed {
    type Result = ();
}

/// One adapter, as the hub sees it.
pub(crate) struct Outlet {
    pub(crate) dispatcher: Addr<Dispatcher>,
    pub(crate) kind: String,
    pub(crate) failure: Option<String>,
}

pub(crate) struct Coordinator {
    pub(crate) ward: Ward,
    pub(crate) intake: Intake,
    pub(crate) census: Census,
    pub(crate) last_audit: u64,
    pub(crate) recorder: Recorder,
    pub(crate) tallies: Tallies,
    pub(crate) counted_until: Time,
    pub(crate) outlets: BTreeMap<String, Outlet>,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) board: Arc<Board>,
    pub(crate) instruments: Instruments,
    /// Wakes the screens when an incident has changed.
    pub(crate) changed: Arc<Notify>,
    /// When a second node last claimed each bed.
    pub(crate) claims: BTreeMap<String, Time>,
}

impl Coordinator {
    pub(crate) fn now(&self) -> Now {
        Now { time: self.clock.now(), unix_ms: service::unix_ms() }
    }

    /// Pages first and then writes, together with `changes`: paging never waits for the disk.
    pub(crate) fn carry_out(&mut self, mut changes: Changes) {
        for effect in self.ward.take_effects() {
            match effect {
                Effect::Send { adapter, page } => match self.outlets.get(&adapter) {
                    Some(outlet) => outlet.dispatcher.do_send(nurse_call_adapter::Send(*page)),
                    None => tracing::warn!(
                        adapter,
                        "cannot withdraw a call through an adapter that is no longer configured"
                    ),
                },
                Effect::Silence { bed, run, alarm_id, quiet_for } => {
                    let acknowledgement =
                        v1::Acknowledgement { run, alarm_ids: vec![alarm_id], quiet_ms: quiet_for.as_millis() as u64 };
                    if let Some(state) = self.board.get(&bed) {
                        state.session.do_send(ToBed(hub_message::Body::Acknowledgement(acknowledgement)));
                    }
                }
                Effect::Note { serial, index, entry } => {
                    tracing::info!(incident = serial, "{}", entry.text);
                    journal::save_entry(&mut changes, serial, index, &entry);
                }
                Effect::Save(incident) => {
                    journal::save_incident(&mut changes, &incident);
                    self.changed.notify_one();
                }
                Effect::Retire(serial) => journal::retire_incident(&mut changes, serial),
                Effect::Count(bed, counted) => self.count(&bed, counted),
            }
        }
        if !changes.is_empty() {
            self.store.write(changes);
        }
    }

    fn handle_event(&mut self, bed: &str, event: &v1::AlarmEvent) {
        let (now, mut changes) = (self.now(), Changes::default());
        let (is_applied, confirmation) = self.intake.handle_event(&mut self.ward, now, bed, event);
        if is_applied {
            self.instruments.alarm_events.add(1, &[]);
            journal::save_bed(&mut changes, bed, self.intake.0.get(bed));
        }
        self.carry_out(changes);
        if let Some((marked, alarm)) = Marked::of(event.transition()).zip(event.alarm.as_ref()).filter(|_| is_applied) {
            self.mark(bed, marked, alarm);
        }
        let Some(state) = self.board.get(bed) else { return };
        self.store.when_written(move |is_written| {
            if is_written {
                state.session.do_send(ToBed(hub_message::Body::Confirmation(confirmation)));
            }
        });
    }

    fn check_health(&mut self) {
        let now = self.now();
        let failure = self.store.failure().map(|error| format!("The hub cannot save incidents: {error}"));
        self.ward.handle_fault(now, "storage", "storage_failed", failure);
        let failure = self.recorder.failure().map(|cause| format!("The hub cannot save trends: {cause}"));
        self.ward.handle_fault(now, "history", "history_failed", failure);
        self.remind_beds();
        self.count_watched_beds();
        for (bed, _) in self.claims.extract_if(.., |_, last| now.time - *last > CLAIM_ENDS_AFTER) {
            self.ward.handle_fault(now, &format!("claim {bed}"), "bed_claimed_twice", None);
        }
        let online = self.board.read(|beds| beds.values().filter(|state| state.online).count());
        self.instruments.beds_online.record(online as u64, &[]);
        self.instruments.incidents_open.record(self.ward.open().count() as u64, &[]);
    }

    fn count_call(&self, adapter: &str, action: Action, result: &'static str) {
        if action == Action::Call {
            self.instruments
                .pages
                .add(1, &[KeyValue::new("adapter", adapter.to_owned()), KeyValue::new("result", result)]);
        }
    }

    fn handle_reply(&mut self, adapter: &str, reply: Reply) {
        let now = self.now();
        // A pager system knows a person only by their address.
        let person = |by: &str| match self.ward.roster().name_at(adapter, by) {
            Some(name) => name.to_owned(),
            None => format!("{} ({adapter})", by.chars().filter(|c| !c.is_control()).take(64).collect::<String>()),
        };
        // An answer to an incident that has closed since changes nothing.
        let _ = match reply {
            Reply::Acknowledged { incident, by } => self.ward.handle_accept(now, &incident, &person(&by)),
            Reply::Declined { incident, by } => self.ward.handle_decline(now, &incident, &person(&by)),
            Reply::Status { incident, status } => {
                self.ward.handle_status(
                    now,
                    &incident,
                    format!("{adapter}: {}", status.chars().take(200).collect::<String>()),
                );
                Ok(())
            }
        };
    }
}

impl Actor for Coordinator {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.check_health();
        context.run_interval(Duration::from_secs(1), |this, _| this.check_health());
        context.run_interval(counting::SAVE_EVERY, |this, _| {
            let mut changes = Changes::default();
            this.save_tallies(&mut changes);
            this.carry_out(changes);
        });
        context.run_interval(TICK, |this, _| {
            this.ward.handle_timeout(this.now());
            this.carry_out(Changes::default());
        });
    }
}

impl Handler<FromBed> for Coordinator {
    type Result = ();

    fn handle(&mut self, FromBed(bed, news): FromBed, _: &mut Context<Self>) {
        let now = self.now();
        match news {
            News::Event(event) => return self.handle_event(&bed, &event),
            News::Snapshot { run, snapshot } => self.intake.handle_snapshot(&mut self.ward, now, &bed, run, &snapshot),
            News::Settings(report) => self.handle_report(&bed, report),
            News::Held(alarm) => {
                self.count(&bed, Counted::Held);
                self.mark(&bed, Marked::Held, &alarm);
            }
            News::Connected => self.ward.handle_bed_connected(now, &bed),
            News::Lost => self.ward.handle_bed_lost(now, &bed),
            News::Back => self.ward.handle_bed_back(now, &bed),
            News::Claimed => {
                let reason =
                    format!("Two nodes call themselves bed {bed}; the second one's patient is not watched here");
                self.ward.handle_fault(now, &format!("claim {bed}"), "bed_claimed_twice", Some(reason));
                self.claims.insert(bed, now.time);
            }
        }
        self.carry_out(Changes::default());
    }
}

impl Handler<Report> for Coordinator {
    type Result = ();

    fn handle(&mut self, report: Report, _: &mut Context<Self>) {
        let now = self.now();
        match report {
            Report::Delivered { adapter, page, after } => {
                self.count_call(&adapter, page.action, "delivered");
                if page.action == Action::Call {
                    self.instruments
                        .page_latency
                        .record(after.as_secs_f64(), &[KeyValue::new("adapter", adapter.clone())]);
                }
                self.ward.handle_delivered(now, &adapter, &page);
            }
            Report::Failed { adapter, page, error } => {
                self.count_call(&adapter, page.action, "failed");
                self.ward.handle_failed(now, &adapter, &page, &error.to_string());
            }
            Report::Health { adapter, failure } => {
                let reason = failure.as_ref().map(|cause| format!("Pages through {adapter} are failing: {cause}"));
                self.ward.handle_fault(now, &format!("adapter {adapter}"), "adapter_failed", reason);
                self.outlets.entry(adapter).and_modify(|outlet| outlet.failure = failure);
            }
            Report::Replied { adapter, reply } => self.handle_reply(&adapter, reply),
        }
        self.carry_out(Changes::default());
    }
}
