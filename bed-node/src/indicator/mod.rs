//! The actor that runs the rules and decides what the bed shows and sounds.
//!
//! This file takes in samples, faults and commands. `changes`, `publishing` and `requests` continue
//! the same actor.

mod changes;
mod observations;
mod publishing;
mod requests;
mod traces;

use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Context, Handler, Recipient};
use alarm_engine::{Alarm, Annunciator, Catalogue, Indicator, Processed, Time};
use proto::v1;
use screens::Live;
use service::{Changes, Clock, Store, Telemetry, Tls, Watchdog};
use tokio::sync::watch;
use vitals::RhythmJudge;

use self::traces::Traces;
use crate::interlock::{self, Interlock, Outcome};
use crate::messages::{
    ClearMemory, Command, CopyMemory, PanelState, ProcessedSamples, RhythmEvidence, SetFault,
    StageTimes, ToHub,
};
use crate::occupancy::{Generation, Occupancy};
use crate::settings::{BedSettings, CheckedSettings};

/// How long the button quiets an alarm, until the hub answers with its own time for a reminder.
const QUIET_WITHOUT_HUB: Duration = Duration::from_secs(300);

pub(crate) struct AlarmIndicator {
    wiring: Wiring,
    core: Indicator,
    rhythm: RhythmJudge,
    annunciator: Annunciator,
    interlock: Interlock,
    settings: BedSettings,
    occupancy: Occupancy,
    /// Whether an alarm has gone unconfirmed by the hub.
    has_unconfirmed_alarm: bool,
    /// The second of monitoring time for which the state was last published.
    published_second: Option<u64>,
    /// Held by the preview that is running. Each that is waiting or running holds a copy of the
    /// `Arc`, which counts them.
    preview_turn: Arc<tokio::sync::Mutex<()>>,
    traces: Traces,
    /// Those of the samples that are being judged, while some are.
    stage_times: Option<StageTimes>,
}

/// What the indicator is connected to.
pub(crate) struct Wiring {
    pub(crate) bed: String,
    pub(crate) run: u64,
    pub(crate) telemetry: Telemetry,
    pub(crate) tls: Option<Tls>,
    pub(crate) watchdog: Watchdog,
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) uplink: Option<Recipient<ToHub>>,
    pub(crate) copy_memory: Recipient<CopyMemory>,
    pub(crate) clear_memory: Recipient<ClearMemory>,
    pub(crate) live: Live,
    pub(crate) settings: watch::Sender<v1::SettingsReport>,
    pub(crate) catalogue: watch::Sender<Catalogue>,
    pub(crate) panel: watch::Sender<PanelState>,
    pub(crate) generation: Generation,
}

impl AlarmIndicator {
    pub(crate) fn new(
        wiring: Wiring,
        CheckedSettings { settings, rules }: CheckedSettings,
        interlock: Interlock,
        occupancy: Occupancy,
    ) -> Self {
        let mut core = Indicator::new(rules);
        core.handle_fault(interlock::STORE_KEY, interlock.fault());
        Self {
            wiring,
            core,
            rhythm: RhythmJudge::default(),
            annunciator: Annunciator::default(),
            interlock,
            settings,
            occupancy,
            has_unconfirmed_alarm: false,
            published_second: None,
            preview_turn: Arc::default(),
            traces: Traces::default(),
            stage_times: None,
        }
    }

    /// The alarms that a standby does not hide. The rules go on running during one, so that
    /// whatever is wrong at its end alarms at once.
    fn shown_alarms(&self) -> Vec<Alarm> {
        self.core
            .alarms()
            .into_iter()
            .filter(|alarm| self.occupancy.shows(alarm))
            .collect()
    }

    /// Runs the rules on the rhythm and on the samples, up to `complete_until`.
    fn judge(&mut self, instants: Vec<(Time, Vec<Processed>)>, complete_until: Time) {
        self.rhythm.handle_vacancy(self.occupancy.is_vacant);
        let rates = self.core.rule_set().rhythm();
        let findings = self.rhythm.handle_time(complete_until, rates);
        self.core.handle_findings(findings);

        let mut watched = Vec::new();
        for (at, samples) in instants {
            watched.clear();
            for processed in samples {
                self.occupancy.handle_sample(&processed.sample);
                if self.occupancy.watches(processed.sample.parameter) {
                    watched.push(processed);
                }
            }
            self.core.handle_samples(at, &watched);
        }
        self.core.handle_time(complete_until);
    }

    fn check_store_and_certificates(&mut self) {
        for (name, fault) in self.wiring.store.faults("The bed") {
            self.core.handle_fault(name, fault);
        }
        if let Some(tls) = &self.wiring.tls {
            for (name, fault) in tls.faults(service::unix_ms()) {
                self.core.handle_fault(name, fault);
            }
        }
    }

    fn acknowledge_from_hub(&mut self, now: Time, alarm_ids: &[u64], quiet_for: Duration) {
        for alarm in self.shown_alarms() {
            if alarm_ids.contains(&alarm.id) {
                self.annunciator.handle_acknowledge(now, &alarm, quiet_for);
                self.core.handle_acknowledge(alarm.id);
            }
        }
    }

    /// Acknowledges the alarms that were `seen` or, with none named, all that are up.
    fn acknowledge_at_bed(&mut self, now: Time, seen: Option<&[u64]>) {
        for alarm in self.shown_alarms() {
            if seen.is_none_or(|seen| seen.contains(&alarm.id)) {
                self.annunciator
                    .handle_acknowledge(now, &alarm, QUIET_WITHOUT_HUB);
                self.core.handle_acknowledge(alarm.id);
                self.publish_transition(v1::Transition::Acknowledged, alarm, now);
            }
        }
    }

    fn release_interlock(&mut self) {
        if self.interlock.handle_release(&self.core.alarms()) == Outcome::Changed {
            self.handle_interlock_change();
        }
    }

    /// Stores the interlock's state, and raises or clears its alarm.
    fn handle_interlock_change(&mut self) {
        let mut changes = Changes::default();
        changes.put(interlock::STORE_KEY.into(), &self.interlock.tripped_by());
        self.wiring.store.write(changes);
        self.core
            .handle_fault(interlock::STORE_KEY, self.interlock.fault());
    }
}

impl Actor for AlarmIndicator {
    type Context = Context<Self>;

    fn started(&mut self, _: &mut Context<Self>) {
        self.wiring.settings.send_replace(self.settings_report());
        self.send_to_hub(ToHub::Settings(self.settings_report()));
    }
}

impl Handler<ProcessedSamples> for AlarmIndicator {
    type Result = ();

    fn handle(&mut self, batch: ProcessedSamples, _: &mut Context<Self>) {
        if batch.generation != self.wiring.generation.current() {
            return;
        }
        if let Some(until) = self.occupancy.standby_until
            && until <= self.wiring.clock.now()
        {
            self.set_standby(Duration::ZERO);
        }

        self.stage_times = Some(StageTimes {
            indicator: self.wiring.clock.now(),
            ..batch.stage_times
        });
        self.judge(batch.instants, batch.complete_until);

        let second = batch.complete_until.seconds() as u64;
        if self.published_second.is_none_or(|last| second > last) {
            self.published_second = Some(second);
            self.check_store_and_certificates();
            self.publish();
        } else {
            self.publish_if_changed();
        }
        self.stage_times = None;
        self.wiring.watchdog.feed();
    }
}

impl Handler<RhythmEvidence> for AlarmIndicator {
    type Result = ();

    fn handle(&mut self, batch: RhythmEvidence, _: &mut Context<Self>) {
        if batch.generation != self.wiring.generation.current() {
            return;
        }
        for evidence in batch.evidence {
            self.rhythm.handle_evidence(evidence);
        }
    }
}

impl Handler<SetFault> for AlarmIndicator {
    type Result = ();

    fn handle(&mut self, SetFault { name, fault }: SetFault, _: &mut Context<Self>) {
        self.core.handle_fault(&name, fault);
        self.publish_if_changed();
    }
}

impl Handler<Command> for AlarmIndicator {
    type Result = ();

    fn handle(&mut self, command: Command, _: &mut Context<Self>) {
        let now = self.wiring.clock.now();
        match command {
            Command::Acknowledge {
                alarm_ids,
                quiet_for,
            } => self.acknowledge_from_hub(now, &alarm_ids, quiet_for),
            Command::AcknowledgeAtBed(seen) => self.acknowledge_at_bed(now, seen.as_deref()),
            Command::ReleaseInterlock => self.release_interlock(),
            Command::Ping => return,
            Command::Pause(length) => {
                let alarms = self.shown_alarms();
                self.annunciator.handle_pause(now, length, &alarms);
            }
            Command::Occupy(occupancy) => self.handle_occupancy(occupancy),
            Command::SetUnconfirmed {
                has_unconfirmed_alarm,
            } => self.has_unconfirmed_alarm = has_unconfirmed_alarm,
        }
        self.publish();
    }
}
