//! The actor that owns the ward's incidents and census, and carries out their effects.
//!
//! Its state is private. It takes news from the beds' sessions, reports from the adapters, and the
//! typed commands in [`commands`] and [`cluster_commands`].

mod adapters;
mod audit;
pub(crate) mod cluster_commands;
pub(crate) mod commands;
mod counting;
mod effects;
mod events;
mod health;
mod merging;
mod patients;
pub(crate) mod sessions;
#[cfg(test)]
mod tests;
mod write_delay;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, MessageResult};
use alarm_engine::Time;
use nurse_call_adapter::Dispatcher;
use parking_lot::Mutex;
use proto::v1::{AlarmEvent, Confirmation};
use service::{Changes, Clock, Store, Telemetry, Tls, Watchdog};
use tokio::sync::Notify;

use self::write_delay::WriteDelay;
use super::cluster_faults::ClusterFaults;
use super::durability::Durability;
use super::instruments::Instruments;
use super::live_beds::LiveBeds;
use super::messages::{BedEvent, FromBed};
use crate::core::census::Census;
use crate::core::escalation::Policy;
use crate::core::incident::{Intake, Now, Numbering, Ward};
use crate::core::roster::Roster;
use crate::core::tally::{Counted, Tallies};
use crate::storage::history::{MarkKind, Recorder};
use crate::storage::journal::Restored;
use crate::storage::logins::Logins;

const TICK: Duration = Duration::from_millis(50);
/// A crash loses up to this much of the reports. Incidents themselves are saved at once.
const SAVE_TALLIES_EVERY: Duration = Duration::from_secs(30);

pub(crate) struct Coordinator {
    address: Addr<Self>,
    clock: Clock,

    ward: Ward,
    intake: Intake,
    census: Census,
    last_audit: u64,

    adapters: BTreeMap<String, AdapterLink>,
    live_beds: Arc<LiveBeds>,
    /// Wakes the screens.
    incident_changed: Arc<Notify>,

    writing: Writing,
    counting: Counting,
    health: Health,
    telemetry: Telemetry,
    instruments: Instruments,
}

/// What a coordinator is started with, apart from what the journal holds.
pub(crate) struct Setup {
    pub(crate) ward: String,
    pub(crate) policy: Policy,
    /// The staff list of the config, which counts until there has been a handover.
    pub(crate) roster: Roster,
    pub(crate) numbering: Numbering,
    pub(crate) adapters: BTreeMap<String, AdapterLink>,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) durability: Durability,
    pub(crate) recorder: Recorder,
    pub(crate) live_beds: Arc<LiveBeds>,
    pub(crate) incident_changed: Arc<Notify>,
    pub(crate) telemetry: Telemetry,
    pub(crate) tls: Option<Tls>,
    pub(crate) logins: Option<Arc<Logins>>,
    /// None on a hub that is not in a cluster.
    pub(crate) cluster_faults: Option<Arc<ClusterFaults>>,
    pub(crate) watchdog: Watchdog,
}

/// One adapter, as the hub sees it.
pub(crate) struct AdapterLink {
    dispatcher: Addr<Dispatcher>,
    kind: String,
    /// Why its pages are failing, while they are.
    failure: Option<String>,
}

impl AdapterLink {
    pub(crate) fn new(dispatcher: Addr<Dispatcher>, kind: &str) -> Self {
        Self {
            dispatcher,
            kind: kind.to_owned(),
            failure: None,
        }
    }
}

/// The way of records to the disk, and of confirmations back to the beds.
struct Writing {
    store: Store,
    durability: Durability,
    /// The events that have been applied, and not yet written or confirmed.
    backlog: Vec<Arrival>,
    delay: WriteDelay,
    /// The beds that have been told that their events could not be saved.
    unsaved: Arc<Mutex<BTreeSet<String>>>,
}

/// An alarm event in the backlog.
struct Arrival {
    bed: String,
    confirmation: Confirmation,
    /// None for a repeat.
    applied: Option<AlarmEvent>,
}

/// What feeds the reports and the trends.
struct Counting {
    recorder: Recorder,
    tallies: Tallies,
    /// The beds' time of watching has been counted up to here.
    counted_until: Time,
}

/// What the hub watches to raise its own technical alarms.
struct Health {
    /// When each fault of a node was last seen, by the rule of its alarm.
    node_faults: BTreeMap<String, Time>,
    cluster_faults: Option<Arc<ClusterFaults>>,
    tls: Option<Tls>,
    logins: Option<Arc<Logins>>,
    watchdog: Watchdog,
}

impl Coordinator {
    /// Takes up what the journal holds. `address` is that of the context in which it will run.
    pub(crate) fn new(address: Addr<Self>, setup: Setup, restored: Restored) -> Self {
        let roster = restored.roster.unwrap_or(setup.roster);
        let mut ward = Ward::new(setup.ward, setup.policy, roster, service::run_id());
        ward.numbering = setup.numbering;
        for (bed, occupancy) in &restored.census.occupancies {
            ward.handle_occupant(bed, occupancy.stay.id, occupancy.stay.patient.clone());
        }
        ward.resume(
            read_clocks(setup.clock),
            restored.last_serial,
            restored.incidents,
        );

        Self {
            address,
            clock: setup.clock,
            ward,
            intake: restored.intake,
            census: restored.census,
            last_audit: restored.last_audit,
            adapters: setup.adapters,
            live_beds: setup.live_beds,
            incident_changed: setup.incident_changed,
            writing: Writing {
                store: setup.store,
                durability: setup.durability,
                backlog: Vec::new(),
                delay: WriteDelay::default(),
                unsaved: Arc::default(),
            },
            counting: Counting {
                recorder: setup.recorder,
                tallies: Tallies::new(service::run_id()),
                counted_until: setup.clock.now(),
            },
            health: Health {
                node_faults: BTreeMap::new(),
                cluster_faults: setup.cluster_faults,
                tls: setup.tls,
                logins: setup.logins,
                watchdog: setup.watchdog,
            },
            instruments: Instruments::new(&setup.telemetry.meter()),
            telemetry: setup.telemetry,
        }
    }

    fn now(&self) -> Now {
        read_clocks(self.clock)
    }
}

fn read_clocks(clock: Clock) -> Now {
    Now {
        time: clock.now(),
        unix_ms: service::unix_ms(),
    }
}

impl Actor for Coordinator {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        // Each stream waits for its own message, so this only spares them from waiting for a turn
        // as well.
        context.set_mailbox_capacity(1024);
        self.check_health();
        context.run_interval(Duration::from_secs(1), |this, _| {
            this.check_health();
            this.remind_beds();
            this.count_watched_beds();
            this.confirm_unsaved();
        });
        context.run_interval(SAVE_TALLIES_EVERY, |this, _| {
            let mut changes = Changes::default();
            this.save_tallies(&mut changes);
            this.carry_out(changes);
        });
        context.run_interval(TICK, |this, context| {
            this.ward.handle_timeout(this.now());
            this.page_first(context);
            this.health.watchdog.feed();
        });
    }
}

impl Handler<FromBed> for Coordinator {
    type Result = ();

    fn handle(&mut self, FromBed { bed, news }: FromBed, context: &mut Context<Self>) {
        let now = self.now();
        match news {
            BedEvent::Event(event) => self.handle_event(bed, event),
            BedEvent::Snapshot { run, snapshot } => {
                self.intake
                    .handle_snapshot(&mut self.ward, now, &bed, run, &snapshot);
                // Nearly all snapshots change nothing, and the next tick writes what the others do.
                let pages = self.ward.take_pages();
                self.perform(pages, &mut Changes::default());
                return;
            }
            BedEvent::Settings(report) => self.handle_settings_report(&bed, report),
            BedEvent::Held(alarm) => {
                self.count(&bed, Counted::Held);
                self.mark(&bed, MarkKind::Held, &alarm);
            }
            BedEvent::Connected => self.ward.handle_bed_connected(now, &bed),
            BedEvent::Lost => self.ward.handle_bed_lost(now, &bed),
            BedEvent::Back => self.ward.handle_bed_back(now, &bed),
            BedEvent::Fault(fault) => self.handle_node_fault(&bed, fault),
        }
        self.page_first(context);
    }
}

/// What the coordinator does for one kind of command.
trait Execute<C: Message> {
    /// What it puts in `changes` is written together with the effects on the incidents.
    fn execute(&mut self, command: C, changes: &mut Changes) -> C::Result;
}

/// Every command finds the events before it on their way to the disk, and has its own effects
/// carried out before it is answered.
impl<C: Message> Handler<C> for Coordinator
where
    Self: Execute<C>,
{
    type Result = MessageResult<C>;

    fn handle(&mut self, command: C, _: &mut Context<Self>) -> Self::Result {
        self.clear_backlog();
        let mut changes = Changes::default();
        let answer = self.execute(command, &mut changes);
        self.carry_out(changes);
        MessageResult(answer)
    }
}
