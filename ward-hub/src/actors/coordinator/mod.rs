//! The actor that owns the incident core and carries out its effects.

mod counting;
mod events;
mod health;
mod lull;
mod merging;
mod patients;
mod requests;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message};
use alarm_engine::{Fault, Priority, Time};
use nurse_call_adapter::{Action, Dispatcher, Reply, Report};
use opentelemetry::KeyValue;
use proto::v1::{self, hub_message};
use service::{Changes, Clock, Store, Telemetry, Tls, Trace, Watchdog};
use tokio::sync::Notify;

use self::events::Arrival;
pub(crate) use self::health::NodeFault;
use self::lull::Lull;
pub(crate) use self::requests::{Act, OpenSession};
use crate::actors::cluster::Cluster;
use crate::actors::durability::Durability;
use crate::actors::instruments::Instruments;
use crate::actors::live_beds::LiveBeds;
use crate::actors::session::ToBed;
use crate::core::census::Census;
use crate::core::incident::{Effect, Intake, Now, Ward};
use crate::core::tally::{Counted, Tallies};
use crate::storage::history::{Marked, Recorder};
use crate::storage::journal;
use crate::storage::logins::Logins;

const TICK: Duration = Duration::from_millis(50);

/// What a session passes on about bed `.0`.
pub(crate) struct FromBed(pub(crate) String, pub(crate) News);

pub(crate) enum News {
    Connected,
    Event(v1::AlarmEvent),
    Snapshot { run: u64, snapshot: v1::Snapshot },
    Settings(v1::SettingsReport),
    Held(v1::Alarm),
    Lost,
    Back,
    NodeFault(NodeFault),
}

impl Message for FromBed {
    type Result = ();
}

/// One adapter, as the hub sees it.
pub(crate) struct AdapterLink {
    pub(crate) dispatcher: Addr<Dispatcher>,
    pub(crate) kind: String,
    pub(crate) failure: Option<String>,
}

pub(crate) struct Coordinator {
    pub(crate) address: Addr<Self>,
    pub(crate) ward: Ward,
    pub(crate) intake: Intake,
    pub(crate) census: Census,
    pub(crate) last_audit: u64,
    pub(crate) recorder: Recorder,
    pub(crate) tallies: Tallies,
    pub(crate) counted_until: Time,
    pub(crate) outlets: BTreeMap<String, AdapterLink>,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) durability: Durability,
    pub(crate) cluster: Option<Arc<Cluster>>,
    pub(crate) live_beds: Arc<LiveBeds>,
    pub(crate) instruments: Instruments,
    /// Wakes the screens when an incident has changed.
    pub(crate) changed: Arc<Notify>,
    /// When each was last seen, by the rule of its alarm.
    pub(crate) troubles: BTreeMap<String, Time>,
    /// The events that have been applied, and not yet written or confirmed.
    pub(crate) backlog: Vec<Arrival>,
    pub(crate) lull: Lull,
    /// The beds that have been told that their events could not be saved.
    pub(crate) unsaved: Arc<Mutex<BTreeSet<String>>>,
    pub(crate) telemetry: Telemetry,
    pub(crate) tls: Option<Tls>,
    pub(crate) logins: Option<Arc<Logins>>,
    pub(crate) watchdog: Watchdog,
}

impl Coordinator {
    pub(crate) fn now(&self) -> Now {
        Now {
            time: self.clock.now(),
            unix_ms: service::unix_ms(),
        }
    }

    /// Pages first and then writes, together with `changes`: paging never waits for the disk.
    pub(crate) fn carry_out(&mut self, mut changes: Changes) {
        let effects = self.ward.take_effects(self.now());
        self.perform(effects, &mut changes);
        self.write_with_backlog(changes);
    }

    /// Pages at once, and leaves the log and the journal until the pages are out.
    fn page_first(&mut self, context: &mut Context<Self>) {
        let pages = self.ward.take_pages();
        let is_first = self.lull.due().is_none();
        self.lull.handle_change(self.clock.now(), pages.len());
        self.perform(pages, &mut Changes::default());
        if is_first {
            self.write_when_calm(context);
        }
    }

    fn write_when_calm(&mut self, context: &mut Context<Self>) {
        match self
            .lull
            .due()
            .map(|due| due - self.clock.now())
            .filter(|left| !left.is_zero())
        {
            Some(left) => drop(context.run_later(left, Self::write_when_calm)),
            None => {
                self.lull = Lull::default();
                self.carry_out(Changes::default());
            }
        }
    }

    fn perform(&mut self, effects: Vec<Effect>, changes: &mut Changes) {
        for effect in effects {
            match effect {
                Effect::Send { adapter, page } => match self.outlets.get(&adapter) {
                    Some(outlet) => outlet
                        .dispatcher
                        .do_send(nurse_call_adapter::SendPage(*page)),
                    None => tracing::warn!(
                        adapter,
                        "cannot withdraw a call through an adapter that is no longer configured"
                    ),
                },
                Effect::Silence {
                    bed,
                    run,
                    alarm_id,
                    quiet_for,
                } => {
                    let acknowledgement = v1::Acknowledgement {
                        run,
                        alarm_ids: vec![alarm_id],
                        quiet_ms: quiet_for.as_millis() as u64,
                    };
                    if let Some(state) = self.live_beds.get(&bed) {
                        state
                            .session
                            .do_send(ToBed(hub_message::Body::Acknowledgement(acknowledgement)));
                    }
                }
                Effect::Reached(after) => self
                    .instruments
                    .alarm_to_page
                    .record(after.as_secs_f64(), &[]),
                Effect::Answered {
                    traceparents,
                    after,
                } => {
                    traceparents.iter().for_each(|occupancy| {
                        drop(self.telemetry.span("acknowledge", Trace(occupancy), after))
                    });
                }
                Effect::Note {
                    serial,
                    index,
                    entry,
                    traceparent,
                } => {
                    tracing::info!(incident = serial, alarm = entry.alarm, trace_id = %Trace(&traceparent), "{}", entry.text);
                    journal::save_entry(changes, serial, index, &entry);
                }
                Effect::Save(incident) => {
                    journal::save_incident(changes, &incident);
                    self.changed.notify_one();
                }
                Effect::Retire(serial) => journal::retire_incident(changes, serial),
                Effect::Count(bed, counted) => self.count(&bed, counted),
            }
        }
    }

    fn count_call(&self, adapter: &str, action: Action, result: &'static str) {
        if action == Action::Call {
            self.instruments.pages.add(
                1,
                &[
                    KeyValue::new("adapter", adapter.to_owned()),
                    KeyValue::new("result", result),
                ],
            );
        }
    }

    fn handle_reply(&mut self, adapter: &str, reply: Reply) {
        let now = self.now();
        // A pager system knows a person only by their address.
        let person = |by: &str| match self.ward.roster().name_at(adapter, by) {
            Some(name) => name.to_owned(),
            None => format!(
                "{} ({adapter})",
                by.chars()
                    .filter(|c| !c.is_control())
                    .take(64)
                    .collect::<String>()
            ),
        };
        // An answer to an incident that has closed since changes nothing.
        let _ = match reply {
            Reply::Acknowledged { incident, by } => {
                self.ward.handle_accept(now, &incident, &person(&by))
            }
            Reply::Declined { incident, by } => {
                self.ward.handle_decline(now, &incident, &person(&by))
            }
            Reply::Status { incident, status } => {
                self.ward.handle_status(
                    now,
                    &incident,
                    format!(
                        "{adapter}: {}",
                        status.chars().take(200).collect::<String>()
                    ),
                );
                Ok(())
            }
        };
    }
}

impl Actor for Coordinator {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        // Each stream waits for its own message, so this only spares them from waiting for a turn as well.
        context.set_mailbox_capacity(1024);
        self.check_health();
        context.run_interval(Duration::from_secs(1), |this, _| {
            this.check_health();
            this.remind_beds();
            this.count_watched_beds();
            this.confirm_unsaved();
        });
        context.run_interval(counting::SAVE_EVERY, |this, _| {
            let mut changes = Changes::default();
            this.save_tallies(&mut changes);
            this.carry_out(changes);
        });
        context.run_interval(TICK, |this, context| {
            this.ward.handle_timeout(this.now());
            this.page_first(context);
            this.watchdog.feed();
        });
    }
}

impl Handler<FromBed> for Coordinator {
    type Result = ();

    fn handle(&mut self, FromBed(bed, news): FromBed, context: &mut Context<Self>) {
        let now = self.now();
        match news {
            News::Event(event) => self.handle_event(bed, event),
            News::Snapshot { run, snapshot } => {
                self.intake
                    .handle_snapshot(&mut self.ward, now, &bed, run, &snapshot);
                // Nearly all change nothing, and the next tick writes what the others do.
                let pages = self.ward.take_pages();
                return self.perform(pages, &mut Changes::default());
            }
            News::Settings(report) => self.handle_report(&bed, report),
            News::Held(alarm) => {
                self.count(&bed, Counted::Held);
                self.mark(&bed, Marked::Held, &alarm);
            }
            News::Connected => self.ward.handle_bed_connected(now, &bed),
            News::Lost => self.ward.handle_bed_lost(now, &bed),
            News::Back => self.ward.handle_bed_back(now, &bed),
            News::NodeFault(trouble) => self.handle_trouble(&bed, trouble),
        }
        self.page_first(context);
    }
}

impl Handler<Report> for Coordinator {
    type Result = ();

    fn handle(&mut self, report: Report, context: &mut Context<Self>) {
        let now = self.now();
        match report {
            Report::Delivered {
                adapter,
                page,
                after,
            } => {
                self.count_call(&adapter, page.action, "delivered");
                if page.action == Action::Call {
                    self.instruments.page_latency.record(
                        after.as_secs_f64(),
                        &[KeyValue::new("adapter", adapter.clone())],
                    );
                }
                self.ward.handle_delivered(now, &adapter, &page);
            }
            Report::Failed {
                adapter,
                page,
                error,
            } => {
                self.count_call(&adapter, page.action, "failed");
                self.ward
                    .handle_failed(now, &adapter, &page, &error.to_string());
            }
            Report::Health { adapter, failure } => {
                let reason = failure
                    .as_ref()
                    .map(|cause| format!("Pages through {adapter} are failing: {cause}"));
                let fault = reason.map(|reason| Fault {
                    condition: "adapter_failed",
                    priority: Priority::Medium,
                    reason,
                });
                self.ward
                    .handle_fault(now, &format!("adapter {adapter}"), fault);
                self.outlets
                    .entry(adapter)
                    .and_modify(|outlet| outlet.failure = failure);
            }
            Report::Replied { adapter, reply } => self.handle_reply(&adapter, reply),
        }
        self.page_first(context);
    }
}
