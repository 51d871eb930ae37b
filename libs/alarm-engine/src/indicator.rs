//! The alarm indicator: runs a bed's rules over its processed samples.

use std::collections::VecDeque;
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
use crate::signal::{Absence, Sample};
use crate::technical::{Fault, TechnicalAlarms};
use crate::time::Time;
use crate::track::Track;
use crate::tracks::Tracks;
use crate::vital::Vital;
use crate::window::Processed;

/// Silence is checked on whole seconds of monitoring time, so the result does not depend on when
/// the caller asks.
const TICK: Duration = Duration::from_secs(1);

/// The name of the technical alarm for an ECG that cannot be read.
const UNREADABLE_ECG: &str = "signal:ecg";

const PATIENT_LEFT: &str = "the patient has left";

/// Decides when one bed alarms. Every `handle_` method adds to the events that
/// [`Self::take_events`] returns.
#[derive(Debug)]
pub struct Indicator {
    rule_set: RuleSet,
    tracks: Tracks,
    technical: TechnicalAlarms,
    rhythms: RhythmAlarms,
    /// The findings whose time has not come yet.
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
        for processed in samples {
            self.track_sample(processed);
        }
        self.step_rules(Rule::handle_samples);
    }

    fn track_sample(&mut self, processed: &Processed) {
        let now = self.tracks.now();
        let Sample { parameter, at, .. } = processed.sample;
        let Some(quantity) = self.rule_set.catalogue.get(parameter) else {
            return;
        };
        let track = self
            .tracks
            .all
            .entry(parameter)
            .or_insert_with(|| Track::new(quantity.clone()));

        if processed.slow.is_some() {
            self.technical.handle_silence_ending(at, parameter, track);
        }
        track.handle_sample(processed, self.rule_set.bridge_blanks);
        if track.is_fresh {
            self.technical
                .handle_valid(now, parameter, track, &mut self.log);
        }
    }

    /// Takes what the waves show of the rhythm, in order of time and before any later sample.
    pub fn handle_findings(&mut self, findings: impl IntoIterator<Item = (Time, Finding)>) {
        self.findings.extend(findings);
    }

    /// Tells the indicator that no sample from before `now` is still to come.
    pub fn handle_time(&mut self, now: Time) {
        while self.next_tick < now {
            self.tick(self.next_tick);
            self.next_tick = self.next_tick + TICK;
        }
        self.take_findings_before(now);
    }

    /// Does what is due once a second. The order of these steps is the order of their events.
    fn tick(&mut self, at: Time) {
        self.take_findings_before(at.just_after());
        self.tracks.advance(at);
        self.review_rhythms();
        self.step_rules(Rule::handle_time);
        self.review_signals();
        review_observations(&mut self.tracks, &self.rule_set, &mut self.log);
    }

    fn take_findings_before(&mut self, end: Time) {
        while let Some((at, finding)) = self.findings.pop_front_if(|(at, _)| *at < end) {
            self.tracks.advance(at);
            self.rhythms
                .handle_finding(self.tracks.now(), finding, &mut self.log);
        }
    }

    fn review_rhythms(&mut self) {
        let now = self.tracks.now();
        self.rhythms.handle_time(now, &mut self.log);

        // A heart rate that is missing too has an alarm of its own, so none is raised for the ECG.
        let heart_rate = self.tracks.all.get(&Parameter::HEART_RATE);
        let has_rate = heart_rate.is_some_and(|track| track.current(now).is_some());
        let fault = if has_rate || self.technical.is_active(UNREADABLE_ECG) {
            let sensitivity = self.rule_set.sensitivity();
            self.rhythms
                .fault(sensitivity.technical_wait(Absence::PoorSignal))
        } else {
            None
        };
        self.handle_fault(UNREADABLE_ECG, fault);
    }

    fn review_signals(&mut self) {
        let now = self.tracks.now();
        let rules = &self.rule_set;
        for (&parameter, track) in &self.tracks.all {
            self.technical
                .review_silence(now, parameter, track, rules, &mut self.log);
            self.technical
                .review_dispute(now, parameter, track, rules, &mut self.log);
        }
    }

    /// Takes each rule through one step, in order, so that each sees the new state of those before
    /// it.
    fn step_rules(&mut self, step: impl Fn(&mut Rule, &Inputs<'_>, &mut EventLog)) {
        for index in 0..self.rule_set.rules.len() {
            let (earlier, rest) = self.rule_set.rules.split_at_mut(index);
            let earlier: &[Rule] = earlier;
            let inputs = Inputs {
                tracks: &self.tracks,
                earlier: &earlier,
            };
            step(&mut rest[0], &inputs, &mut self.log);
        }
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
            .forget(now, PATIENT_LEFT, &mut self.log);
    }

    /// Switches to other rules. Those that remain keep their alarms and their counts.
    pub fn handle_rules(&mut self, mut rule_set: RuleSet) {
        let now = self.tracks.now();
        for old in &mut self.rule_set.rules {
            if let Some(rule) = rule_set.rules.iter_mut().find(|rule| rule.is_same_as(old)) {
                rule.inherit(old);
            } else {
                old.end_violation(now, ", and then the settings changed", &mut self.log);
                let reason = "no longer watched under the new settings".to_owned();
                old.clear(now, reason, &mut self.log);
            }
        }
        self.set_rules(rule_set);
    }

    /// Ends the patient's alarms and forgets every value, count and baseline. The bed's own faults
    /// stay up.
    pub fn handle_new_patient(&mut self, rule_set: RuleSet) {
        let now = self.tracks.now();
        let log = &mut self.log;
        for rule in &mut self.rule_set.rules {
            rule.clear(now, PATIENT_LEFT.to_owned(), log);
        }
        self.technical.forget_signals(now, PATIENT_LEFT, log);
        self.findings.clear();
        self.rhythms.forget(now, PATIENT_LEFT, log);
        self.technical
            .clear(now, UNREADABLE_ECG, PATIENT_LEFT.to_owned(), log);
        self.forget_observations();
        self.tracks.all.clear();
        self.set_rules(rule_set);
    }

    fn set_rules(&mut self, rule_set: RuleSet) {
        self.tracks.spo2_scale = rule_set.spo2_scale;
        self.rule_set = rule_set;
    }

    /// Raises, updates or, given none, clears the technical alarm called `name`.
    pub fn handle_fault(&mut self, name: &str, fault: Option<Fault>) {
        let now = self.tracks.now();
        if let Some(fault) = fault {
            self.technical.handle_fault(now, name, fault, &mut self.log);
        } else {
            let reason = "working again".to_owned();
            self.technical.clear(now, name, reason, &mut self.log);
        }
    }

    /// Somebody has seen this alarm, so earlier violations no longer count toward the next.
    pub fn handle_acknowledge(&mut self, alarm_id: u64) {
        for rule in &mut self.rule_set.rules {
            rule.handle_acknowledge(alarm_id);
        }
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
        self.log.take_events()
    }

    /// The alarms that are up.
    pub fn alarms(&self) -> Vec<Alarm> {
        let rules = self.rule_set.rules.as_slice();
        let inputs = Inputs {
            tracks: &self.tracks,
            earlier: &rules,
        };
        let mut alarms: Vec<Alarm> = self.rhythms.alarms().collect();
        alarms.extend(rules.iter().filter_map(|rule| rule.alarm(&inputs)));
        alarms.extend(self.tracks.observations.alarms());
        alarms.extend(self.technical.alarms());
        alarms
    }

    /// The violations that are being held back.
    pub fn holds(&self) -> Vec<Hold> {
        let rules = self.rule_set.rules.as_slice();
        let inputs = Inputs {
            tracks: &self.tracks,
            earlier: &rules,
        };
        rules.iter().filter_map(|rule| rule.hold(&inputs)).collect()
    }

    /// Every parameter that has ever had a sample.
    pub fn vitals(&self) -> Vec<Vital> {
        self.tracks.vitals()
    }

    /// The early-warning score, for the adults that it is meant for.
    pub fn news2(&self) -> Option<News2> {
        if !self.rule_set.is_for_adults {
            return None;
        }
        Some(self.tracks.news2())
    }

    /// The rules in force.
    pub fn rule_set(&self) -> &RuleSet {
        &self.rule_set
    }
}
