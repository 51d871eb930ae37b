//! The actor that runs the rules and decides what the bed shows and sounds.

mod changes;
mod requests;
mod traces;

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Addr, Context, Handler, Message};
use alarm_engine::{
    Alarm, Annunciator, Catalogue, Fault, Indicator, Processed, RuleSet, Time, Transition,
};
use proto::v1;
use screens::{Live, Readings};
use service::{Changes, Clock, Store, Telemetry, Tls, Trace, Watchdog};
use tokio::sync::watch;
use vitals::{Evidence, RhythmJudge};

pub(crate) use self::requests::{Asker, Request};
pub(crate) use self::traces::Passage;
use self::traces::Traces;
use crate::bedside::BedFrame;
use crate::interlock::{self, Interlock};
use crate::occupancy::{Generation, Occupancy};
use crate::panel::PanelState;
use crate::processors::Sequencer;
use crate::settings::BedSettings;
use crate::uplink::{Up, Uplink};

/// How long the button quiets an alarm, until the hub answers with its own time for a reminder.
const QUIET_WITHOUT_HUB: Duration = Duration::from_secs(300);

/// The next samples, with all that the processors made of them.
pub(crate) struct Step {
    pub(crate) instants: Vec<(Time, Vec<Processed>)>,
    pub(crate) complete_until: Time,
    pub(crate) generation: u64,
    pub(crate) passage: Passage,
}

/// What one source's channels show of the rhythm.
pub(crate) struct Testimony {
    pub(crate) evidence: Vec<Evidence>,
    pub(crate) generation: u64,
}

/// Raises, updates or clears the technical alarm of this name.
pub(crate) struct SetFault(pub(crate) String, pub(crate) Option<Fault>);

/// What the hub or a person asks of the bed, or the uplink says about the hub.
pub(crate) enum Command {
    Acknowledge {
        alarm_ids: Vec<u64>,
        quiet_for: Duration,
    },
    /// Somebody at the bed has seen these alarms or, with none named, all that are up.
    AcknowledgeAtBed(Option<Vec<u64>>),
    ReleaseInterlock,
    /// Only shows that the indicator is running.
    Answer,
    Pause(Duration),
    Occupy(v1::Occupancy),
    /// Whether an alarm has gone unconfirmed, so that the bed must make itself heard.
    Alone(bool),
}

impl Message for Step {
    type Result = ();
}

impl Message for Testimony {
    type Result = ();
}

impl Message for SetFault {
    type Result = ();
}

impl Message for Command {
    type Result = ();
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
    pub(crate) uplink: Option<Addr<Uplink>>,
    pub(crate) sequencer: Addr<Sequencer>,
    pub(crate) live: Live,
    pub(crate) settings: watch::Sender<v1::SettingsReport>,
    pub(crate) catalogue: watch::Sender<Catalogue>,
    pub(crate) panel: watch::Sender<PanelState>,
    pub(crate) generation: Generation,
}

pub(crate) struct AlarmIndicator {
    wiring: Wiring,
    core: Indicator,
    rhythm: RhythmJudge,
    annunciator: Annunciator,
    interlock: Interlock,
    settings: BedSettings,
    occupancy: Occupancy,
    is_alone: bool,
    /// The second of monitoring time for which the state was last published.
    published: Option<u64>,
    /// Each preview that is waiting or running holds a copy.
    previews: Arc<tokio::sync::Mutex<()>>,
    traces: Traces,
    /// Of the samples that are being judged, while some are.
    passage: Option<Passage>,
}

impl AlarmIndicator {
    pub(crate) fn new(
        wiring: Wiring,
        (settings, rules): (BedSettings, RuleSet),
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
            is_alone: false,
            published: None,
            previews: Arc::default(),
            traces: Traces::default(),
            passage: None,
        }
    }

    fn send(&self, message: Up) {
        if let Some(uplink) = &self.wiring.uplink {
            uplink.do_send(message);
        }
    }

    /// Passes on the engine's events and, if there were any or `anyway`, the state after them.
    fn publish(&mut self, anyway: bool) {
        let mut events = self.core.take_events();
        events.retain(|event| self.occupancy.shows(&event.alarm));
        let mut begun = events
            .iter()
            .filter(|event| matches!(event.transition, Transition::Raised | Transition::Changed));
        if begun.any(|event| self.interlock.handle_alarm(&event.alarm)) {
            self.save_interlock();
            events.extend(self.core.take_events());
        }
        if events.is_empty() && !anyway {
            return;
        }
        for event in events {
            let (bed, alarm) = (&self.wiring.bed, &event.alarm);
            let transition = match event.transition {
                Transition::Raised => v1::Transition::Raised,
                Transition::Changed => v1::Transition::Changed,
                Transition::Cleared => v1::Transition::Cleared,
                Transition::Held => {
                    tracing::debug!(bed, reason = alarm.reason, "violation held");
                    self.send(Up::Held(event.alarm.into()));
                    continue;
                }
            };
            self.tell(transition, event.alarm, event.at);
        }
        self.publish_state();
    }

    /// Logs what has happened to an alarm, and passes it on with its place in a trace.
    fn tell(&mut self, transition: v1::Transition, alarm: Alarm, at: Time) {
        let Wiring {
            bed,
            run,
            clock,
            telemetry,
            ..
        } = &self.wiring;
        let place = match transition {
            v1::Transition::Cleared => self.traces.0.remove(&alarm.id),
            v1::Transition::Acknowledged => self.traces.0.get(&alarm.id).cloned(),
            _ => Some(
                self.traces
                    .follow(telemetry, &alarm, (at, clock.now()), self.passage),
            ),
        };
        let (traceparent, id) = (place.unwrap_or_default(), proto::alarm_id(*run, alarm.id));
        let (
            t,
            trace_id,
            Alarm {
                condition,
                priority,
                reason,
                ..
            },
        ) = (at.seconds(), Trace(&traceparent), &alarm);
        tracing::info!(bed, alarm = id, %trace_id, t, condition, %priority, reason, "alarm {transition:?}");
        self.send(Up::Event(
            transition,
            v1::Alarm {
                traceparent,
                ..alarm.into()
            },
        ));
    }

    /// The rules go on running during a standby, so that whatever is wrong at its end alarms at once.
    fn alarms(&self) -> Vec<Alarm> {
        self.core
            .alarms()
            .into_iter()
            .filter(|alarm| self.occupancy.shows(alarm))
            .collect()
    }

    fn publish_state(&mut self) {
        let (mut alarms, volume) = (self.alarms(), self.core.rule_set().sensitivity().volume());
        alarms.sort_by_key(|alarm| (Reverse(alarm.priority), alarm.kind, alarm.recovering));
        let now =
            self.annunciator
                .annunciation(self.wiring.clock.now(), &alarms, volume, self.is_alone);
        let state = PanelState {
            at: self.wiring.clock.now(),
            annunciation: now,
            is_tripped: self.interlock.tripped_by.is_some(),
        };
        let before = self.wiring.panel.send_replace(state).annunciation;
        if (now.sound, now.volume) != (before.sound, before.volume) && now.sound.is_some() {
            tracing::info!(bed = self.wiring.bed, priority = ?now.sound, volume = now.volume, "sounding");
        }
        let vitals = v1::Vitals {
            vitals: self.core.vitals().into_iter().map(Into::into).collect(),
            news2: self.core.news2().map(Into::into),
            holds: self
                .core
                .holds()
                .into_iter()
                .filter(|_| self.occupancy.standby_until.is_none())
                .map(Into::into)
                .collect(),
            sounding: now
                .sound
                .map_or(v1::Priority::Unspecified, Into::into)
                .into(),
            paused_ms: now.paused_for.unwrap_or_default().as_millis() as u32,
            standby_ms: self.occupancy.standby_left(state.at).as_millis() as u32,
            stay: self.occupancy.stay,
        };
        if self.wiring.live.is_watched() {
            self.wiring.live.publish(&BedFrame {
                r#type: "bed",
                bed: self.wiring.bed.clone(),
                stay: format!("{:016x}", vitals.stay),
                readings: Readings::new(Some(&vitals), true, Some(&self.wiring.settings.borrow())),
                alarms: alarms.iter().map(Into::into).collect(),
                unanswered: now.unanswered,
                volume: now.volume,
            });
        }
        self.send(Up::State {
            vitals,
            alarms: alarms.into_iter().map(Into::into).collect(),
        });
    }

    fn save_interlock(&mut self) {
        let mut changes = Changes::default();
        changes.put(interlock::STORE_KEY.into(), &self.interlock.tripped_by);
        self.wiring.store.write(changes);
        self.core
            .handle_fault(interlock::STORE_KEY, self.interlock.fault());
    }

    fn check_itself(&mut self) {
        let certificates = self
            .wiring
            .tls
            .iter()
            .flat_map(|tls| tls.faults(service::unix_ms()));
        for (name, fault) in self
            .wiring
            .store
            .faults("The bed")
            .into_iter()
            .chain(certificates)
        {
            self.core.handle_fault(name, fault);
        }
    }
}

impl Actor for AlarmIndicator {
    type Context = Context<Self>;

    fn started(&mut self, _: &mut Context<Self>) {
        self.wiring.settings.send_replace(self.report());
        self.send(Up::Settings(self.report()));
    }
}

impl Handler<Step> for AlarmIndicator {
    type Result = ();

    fn handle(
        &mut self,
        Step {
            instants,
            complete_until,
            generation,
            passage,
        }: Step,
        _: &mut Context<Self>,
    ) {
        if generation != self.wiring.generation.current() {
            return;
        }
        if self
            .occupancy
            .standby_until
            .is_some_and(|until| until <= self.wiring.clock.now())
        {
            self.set_standby(Duration::ZERO);
        }
        self.passage = Some(Passage {
            indicator: self.wiring.clock.now(),
            ..passage
        });
        self.rhythm.handle_vacancy(self.occupancy.is_vacant);
        self.core.handle_findings(
            self.rhythm
                .handle_time(complete_until, self.core.rule_set().rhythm()),
        );
        for (at, mut samples) in instants {
            samples.retain(|processed| self.occupancy.watches(&processed.sample));
            self.core.handle_samples(at, &samples);
        }
        self.core.handle_time(complete_until);
        let second = Some(complete_until.seconds() as u64);
        let is_new_second = second > self.published;
        if is_new_second {
            self.published = second;
            self.check_itself();
        }
        self.publish(is_new_second);
        self.passage = None;
        self.wiring.watchdog.feed();
    }
}

impl Handler<Testimony> for AlarmIndicator {
    type Result = ();

    fn handle(
        &mut self,
        Testimony {
            evidence,
            generation,
        }: Testimony,
        _: &mut Context<Self>,
    ) {
        if generation == self.wiring.generation.current() {
            evidence
                .into_iter()
                .for_each(|evidence| self.rhythm.handle_evidence(evidence));
        }
    }
}

impl Handler<SetFault> for AlarmIndicator {
    type Result = ();

    fn handle(&mut self, SetFault(name, fault): SetFault, _: &mut Context<Self>) {
        self.core.handle_fault(&name, fault);
        self.publish(false);
    }
}

impl Handler<Command> for AlarmIndicator {
    type Result = ();

    fn handle(&mut self, command: Command, _: &mut Context<Self>) {
        let (now, alarms) = (self.wiring.clock.now(), self.alarms());
        match command {
            Command::Acknowledge {
                alarm_ids,
                quiet_for,
            } => {
                for alarm in alarms.iter().filter(|alarm| alarm_ids.contains(&alarm.id)) {
                    self.annunciator.handle_acknowledge(now, alarm, quiet_for);
                    self.core.handle_acknowledge(alarm.id);
                }
            }
            Command::AcknowledgeAtBed(seen) => {
                for alarm in alarms
                    .into_iter()
                    .filter(|alarm| seen.as_ref().is_none_or(|seen| seen.contains(&alarm.id)))
                {
                    self.annunciator
                        .handle_acknowledge(now, &alarm, QUIET_WITHOUT_HUB);
                    self.core.handle_acknowledge(alarm.id);
                    self.tell(v1::Transition::Acknowledged, alarm, now);
                }
            }
            Command::ReleaseInterlock => {
                if self.interlock.handle_release(&self.core.alarms()) {
                    self.save_interlock();
                }
            }
            Command::Answer => return,
            Command::Pause(length) => self.annunciator.handle_pause(now, length, &alarms),
            Command::Occupy(occupancy) => self.occupy(occupancy),
            Command::Alone(is_alone) => self.is_alone = is_alone,
        }
        self.publish(true);
    }
}
