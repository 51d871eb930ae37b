//! The alarm indicator: runs a bed's rules over its processed samples.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use crate::alarm::{Alarm, Event, Hold};
use crate::event_log::EventLog;
use crate::method::Inputs;
use crate::news2::News2;
use crate::observed_alarms::review_observations;
use crate::parameter::Parameter;
use crate::rhythm::Finding;
use crate::rhythm_alarms::RhythmAlarms;
use crate::rule::Rule;
use crate::rule_set::RuleSet;
use crate::signal::Absence;
use crate::technical::{Fault, TechnicalAlarms, Watched};
use crate::time::Time;
use crate::track::Track;
use crate::tracks::Tracks;
use crate::vital::Vital;
use crate::window::Processed;

/// Silence is checked on whole seconds of monitoring time, so the result does not depend on when the caller asks.
const TICK: Duration = Duration::from_secs(1);

const UNREADABLE: &str = "signal:ecg";

/// Decides when one bed alarms. Every `handle_` method adds to the events that [`Self::take_events`] returns.
#[derive(Debug)]
pub struct Indicator {
    rule_set: RuleSet,
    tracks: Tracks,
    technical: TechnicalAlarms,
    rhythms: RhythmAlarms,
    /// Those whose time has not come yet.
    findings: VecDeque<(Time, Finding)>,
    log: EventLog,
    next_tick: Time,
}

impl Indicator {
    /// An indicator that has seen nothing yet.
    pub fn new(rule_set: RuleSet) -> Self {
        let mut tracks = Tracks::default();
        tracks.spo2_scale = rule_set.spo2_scale;
        Self {
            rule_set,
            tracks,
            technical: TechnicalAlarms::default(),
            rhythms: RhythmAlarms::default(),
            findings: VecDeque::new(),
            log: EventLog::default(),
            next_tick: Time::ZERO,
        }
    }

    /// Takes all the samples of one instant.
    pub fn handle_samples(&mut self, at: Time, samples: &[Processed]) {
        self.handle_time(at);
        self.tracks.advance(at);
        let now = self.tracks.now();
        for processed in samples {
            let parameter = processed.sample.parameter;
            let Some(quantity) = self.rule_set.catalogue.get(parameter) else {
                continue;
            };
            let track = self
                .tracks
                .all
                .entry(parameter)
                .or_insert_with(|| Track::new(quantity.clone()));
            if processed.slow.is_some() {
                self.technical
                    .handle_signal(processed.sample.at, parameter, track);
            }
            track.handle_sample(processed, self.rule_set.bridge_blanks);
            if track.is_fresh {
                self.technical
                    .handle_valid(now, parameter, track, &mut self.log);
            }
        }
        self.for_each_rule(Rule::handle_samples);
    }

    /// Takes what the waves show of the rhythm, in order of time and before any later sample.
    pub fn handle_findings(&mut self, findings: impl IntoIterator<Item = (Time, Finding)>) {
        self.findings.extend(findings);
    }

    fn take_findings_before(&mut self, end: Time) {
        while let Some((at, finding)) = self.findings.pop_front_if(|(at, _)| *at < end) {
            self.tracks.advance(at);
            self.rhythms
                .handle_finding(self.tracks.now(), finding, &mut self.log);
        }
    }

    fn review_rhythms(&mut self) {
        self.rhythms.handle_time(self.tracks.now(), &mut self.log);
        // A heart rate that is missing too has an alarm of its own.
        let has_rate = self
            .tracks
            .all
            .get(&Parameter::HEART_RATE)
            .is_some_and(|track| {
                track
                    .vital(Parameter::HEART_RATE, self.tracks.now())
                    .value
                    .is_some()
            });
        let wait = self
            .rule_set
            .sensitivity()
            .technical_wait(Absence::PoorSignal);
        let fault = self
            .rhythms
            .fault(wait)
            .filter(|_| has_rate || self.technical.active.contains_key(UNREADABLE));
        self.handle_fault(UNREADABLE, fault);
    }

    /// Tells the indicator that no sample from before `now` is still to come.
    pub fn handle_time(&mut self, now: Time) {
        while self.next_tick < now {
            self.take_findings_before(self.next_tick.just_after());
            self.tracks.advance(self.next_tick);
            self.review_rhythms();
            self.for_each_rule(Rule::handle_time);
            for (&parameter, track) in &self.tracks.all {
                let violates = |rule: &Rule| {
                    rule.priority().is_some() && rule.method().is_violated_by(parameter)
                };
                let was_violating = &|| self.rule_set.rules.iter().any(violates);
                let sensitivity = self.rule_set.sensitivity_of(parameter);
                let watched = Watched {
                    parameter,
                    track,
                    sensitivity,
                    was_violating,
                };
                self.technical
                    .handle_time(self.tracks.now(), &watched, &mut self.log);
                let is_outside = |rival: &f64| {
                    !was_violating() && self.rule_set.would_call_for(parameter, *rival)
                };
                let rival = track
                    .last_valid
                    .and_then(|last| last.rival)
                    .filter(is_outside);
                let is_current =
                    |_: &f64| track.vital(parameter, self.tracks.now()).value.is_some();
                self.technical.handle_dispute(
                    self.tracks.now(),
                    &watched,
                    rival.filter(is_current),
                    &mut self.log,
                );
            }
            review_observations(&mut self.tracks, &self.rule_set, &mut self.log);
            self.next_tick = self.next_tick + TICK;
        }
        self.take_findings_before(now);
    }

    /// Takes what a person observed `age` ago. Outside a limit it alarms at once.
    pub fn handle_observation(&mut self, parameter: Parameter, value: f64, age: Duration) {
        let now = self.tracks.now();
        self.tracks.observations.handle(now, parameter, value, age);
        review_observations(&mut self.tracks, &self.rule_set, &mut self.log);
    }

    /// Forgets the observations, which were of somebody else.
    pub fn forget_observations(&mut self) {
        let now = self.tracks.now();
        self.tracks
            .observations
            .forget(now, "the patient has left", &mut self.log);
    }

    fn for_each_rule(&mut self, act: impl Fn(&mut Rule, &Inputs<'_>, &mut EventLog)) {
        for index in 0..self.rule_set.rules.len() {
            let (earlier, rest) = self.rule_set.rules.split_at_mut(index);
            act(
                &mut rest[0],
                &Inputs {
                    tracks: &self.tracks,
                    earlier: &&*earlier,
                },
                &mut self.log,
            );
        }
    }

    /// Switches to other rules. Those that remain keep their alarms and their counts.
    pub fn handle_rules(&mut self, mut rule_set: RuleSet) {
        let now = self.tracks.now();
        for old in &mut self.rule_set.rules {
            if let Some(rule) = rule_set.rules.iter_mut().find(|rule| rule.is_same_as(old)) {
                rule.inherit(old);
            } else {
                old.end_violation(now, ", and then the settings changed", &mut self.log);
                old.clear(
                    now,
                    "no longer watched under the new settings".to_owned(),
                    &mut self.log,
                );
            }
        }
        self.tracks.spo2_scale = rule_set.spo2_scale;
        self.rule_set = rule_set;
    }

    /// Ends the patient's alarms and forgets every value, count and baseline. The bed's own faults stay up.
    pub fn handle_new_patient(&mut self, rule_set: RuleSet) {
        let (now, reason) = (self.tracks.now(), "the patient has left");
        self.rule_set
            .rules
            .iter_mut()
            .for_each(|rule| rule.clear(now, reason.to_owned(), &mut self.log));
        self.technical.forget_signals(now, reason, &mut self.log);
        self.findings.clear();
        self.rhythms.forget(now, reason, &mut self.log);
        self.technical
            .clear(now, UNREADABLE, reason.to_owned(), &mut self.log);
        self.forget_observations();
        self.tracks.all.clear();
        self.tracks.spo2_scale = rule_set.spo2_scale;
        self.rule_set = rule_set;
    }

    /// Raises, updates or, given none, clears the technical alarm called `name`.
    pub fn handle_fault(&mut self, name: &str, fault: Option<Fault>) {
        match fault {
            Some(fault) => {
                self.technical
                    .handle_fault(self.tracks.now(), name, fault, &mut self.log)
            }
            None => self.technical.clear(
                self.tracks.now(),
                name,
                "working again".to_owned(),
                &mut self.log,
            ),
        }
    }

    /// Somebody has seen this alarm, so earlier violations no longer count toward the next.
    pub fn handle_acknowledge(&mut self, alarm_id: u64) {
        self.rule_set
            .rules
            .iter_mut()
            .for_each(|rule| rule.handle_acknowledge(alarm_id));
        self.tracks.observations.handle_acknowledge(alarm_id);
    }

    /// The recording is over: reports the violations that were still being held back.
    pub fn handle_end(&mut self) {
        let now = self.tracks.now();
        for rule in &mut self.rule_set.rules {
            rule.end_violation(now, ", and then the recording ended", &mut self.log);
        }
        self.rhythms.handle_end(now, &mut self.log);
    }

    /// The events since the last call, oldest first.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.log.events)
    }

    /// The alarms that are up.
    pub fn alarms(&self) -> Vec<Alarm> {
        let rules = self.rule_set.rules.as_slice();
        let inputs = Inputs {
            tracks: &self.tracks,
            earlier: &rules,
        };
        let of_rules = self
            .rule_set
            .rules
            .iter()
            .filter_map(|rule| rule.alarm(&inputs));
        let physiological = self
            .rhythms
            .alarms()
            .chain(of_rules)
            .chain(self.tracks.observations.alarms());
        physiological
            .chain(self.technical.active.values().cloned())
            .collect()
    }

    /// The violations that are being held back.
    pub fn holds(&self) -> Vec<Hold> {
        let rules = self.rule_set.rules.as_slice();
        let inputs = Inputs {
            tracks: &self.tracks,
            earlier: &rules,
        };
        self.rule_set
            .rules
            .iter()
            .filter_map(|rule| rule.hold(&inputs))
            .collect()
    }

    /// Every parameter that has ever had a sample.
    pub fn vitals(&self) -> Vec<Vital> {
        let known: BTreeSet<_> = self
            .tracks
            .all
            .keys()
            .chain(self.tracks.observations.0.keys())
            .collect();
        known
            .into_iter()
            .filter_map(|parameter| self.tracks.vital(*parameter))
            .collect()
    }

    /// The early-warning score, for the adults that it is meant for.
    pub fn news2(&self) -> Option<News2> {
        self.rule_set.is_for_adults.then(|| self.tracks.news2())
    }

    /// The rules in force.
    pub fn rule_set(&self) -> &RuleSet {
        &self.rule_set
    }
}
