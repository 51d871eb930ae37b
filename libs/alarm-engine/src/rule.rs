//! A rule at work: its method's verdicts become one alarm that is raised, changed and cleared.

use std::time::Duration;

use crate::alarm::{Alarm, Hold, Kind, Priority, Transition};
use crate::event_log::EventLog;
use crate::method::{
    Context, EarlierRules, Inputs, Method, RuleStatus, Run, Threshold, Urgency, Verdict,
};
use crate::parameter::{Parameter, is_identifier};
use crate::priorities::Priorities;
use crate::refusal::{Refusal, refuse};
use crate::side::Side;
use crate::spec::{MethodName, RuleSpec};
use crate::time::{Span, Time, secs};
use crate::tracks::Tracks;

/// The condition of an alarm in which more than one parameter is out of range.
const SEVERAL: &str = "multiple_parameters";
/// A single reading waits at least this long, so that the gap between two samples of a stream is
/// not taken for a reading that no other follows.
const LEAST_SPOT_WAIT: Duration = secs(2);

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    id: String,
    pub(crate) method_name: MethodName,
    method: Box<dyn Method>,
    kind: Kind,
    condition: Option<String>,
    /// None if the rule only feeds another.
    priorities: Option<Priorities>,
    /// How long the rule must have stopped holding before its alarm ends.
    clear_after: Duration,
    /// How long the patient must be back in range before its alarm ends.
    settle: Option<Duration>,
    /// How long a single reading waits for another before it is believed.
    spot_after: Option<Duration>,
    /// Off when another rule reports the same violations.
    pub(crate) reports_held: bool,
    state: State,
}

#[derive(Clone, Debug, Default)]
struct State {
    holds: Option<Urgency>,
    /// The rule holds on one reading that no other followed.
    unconfirmed: Option<Urgency>,
    /// The time that this step's samples stand for, if it had any.
    just_elapsed: Option<Duration>,
    /// The violation that is going on.
    violation: Option<OpenViolation>,
    not_holding: Run,
    /// The rule holds, but at a lower priority than its alarm has.
    milder: Run,
    /// No value is outside its limit.
    inside: Run,
    alarm: Option<Alarm>,
}

/// A violation as its held event would name it, if it ends without an alarm.
#[derive(Clone, Debug)]
struct OpenViolation {
    since: Time,
    deviations: Vec<String>,
    alarmed: bool,
}

impl Rule {
    pub(crate) fn new(
        id: &str,
        spec: &RuleSpec,
        context: &mut Context<'_>,
    ) -> Result<Self, Refusal> {
        let Some(method_name) = spec.method else {
            refuse!("method is missing")
        };
        for key in spec.given_keys() {
            if !method_name.takes(key) {
                refuse!("{key} means nothing to the method {}", method_name.as_str());
            }
        }
        if let Some(condition) = &spec.condition
            && (!is_identifier(condition) || condition.len() > 64)
        {
            refuse!("condition {condition:?} must be up to 64 lower-case letters, digits and _");
        }
        let priorities = Priorities::of_rule(spec, method_name, context.sensitivity)?;

        Ok(Self {
            id: id.to_owned(),
            method_name,
            method: crate::method::build(method_name, spec, context)?,
            kind: spec.kind.unwrap_or_default(),
            condition: spec.condition.clone(),
            priorities,
            clear_after: spec.clear_after.unwrap_or_default().0,
            settle: spec.settle.map(|settle| settle.0),
            spot_after: spec
                .spot_after
                .map(|wait| context.sensitivity.shorten(wait.0)),
            reports_held: true,
            state: State::default(),
        })
    }

    pub(crate) fn method(&self) -> &dyn Method {
        self.method.as_ref()
    }

    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    /// The priority at which it first alarms. None if it never does.
    pub(crate) fn priority(&self) -> Option<Priority> {
        self.priorities.map(|priorities| priorities.usual)
    }

    /// The condition of its alarms, if that does not depend on what happens.
    pub(crate) fn fixed_condition(&self) -> Option<String> {
        if let Some(condition) = &self.condition {
            return Some(condition.clone());
        }
        self.method.threshold().map(Threshold::condition)
    }

    /// What it limits, if it watches a single limit.
    pub(crate) fn parameter_and_side(&self) -> Option<(Parameter, Side)> {
        let threshold = self.method.threshold()?;
        Some((threshold.parameter, threshold.side))
    }

    pub(crate) fn settle(&self) -> Option<Duration> {
        self.settle
    }

    fn holds(&self) -> bool {
        self.state.holds.is_some()
    }

    fn is_violated(&self) -> bool {
        self.state.violation.is_some()
    }

    /// Reads the samples of one instant.
    pub(crate) fn handle_samples(&mut self, inputs: &Inputs<'_>, log: &mut EventLog) {
        let verdict = self.method.step(inputs);
        self.state.just_elapsed = verdict.map(|verdict| verdict.elapsed);
        let Some(Verdict {
            holds,
            violating,
            elapsed,
        }) = verdict
        else {
            return;
        };

        let now = inputs.tracks.now();
        if !violating {
            self.end_violation(now, "", log);
        } else if self.state.violation.is_none() {
            self.state.violation = Some(OpenViolation {
                since: now,
                deviations: self.method.deviations(inputs),
                alarmed: false,
            });
        }

        let state = &mut self.state;
        state.holds = holds.max(state.unconfirmed);
        state.not_holding.advance(state.holds.is_none(), elapsed);
        state.inside.advance(!violating, elapsed);
        self.decide(inputs, elapsed, log);
    }

    /// A violating reading that no other follows cannot be verified by waiting, so it is believed.
    pub(crate) fn handle_time(&mut self, inputs: &Inputs<'_>, log: &mut EventLog) {
        if self.method_name == MethodName::Combined {
            // One of its members may just have believed such a reading.
            self.handle_samples(inputs, log);
            return;
        }

        self.state.just_elapsed = None;
        let urgency = self.urgency_of_single_reading(inputs.tracks);
        if urgency > self.state.holds {
            self.state.unconfirmed = urgency;
            self.state.holds = urgency;
            self.state.not_holding = Run::default();
            self.state.just_elapsed = Some(Duration::ZERO);
            self.decide(inputs, Duration::ZERO, log);
        }
    }

    /// None unless the last reading is a violation that has waited long enough for another.
    fn urgency_of_single_reading(&self, tracks: &Tracks) -> Option<Urgency> {
        if !self.is_violated() {
            return None;
        }
        let threshold = self.method.threshold()?;
        let last = tracks.last_valid(threshold.parameter)?;
        let wait = match self.spot_after {
            Some(wait) if last.is_alone => wait,
            // Otherwise a cuff's column in a file of seconds would need hours of readings to fill a
            // short delay.
            _ if last.is_undercounted => self.method.remaining()?,
            _ => return None,
        };
        if tracks.now() - last.at < wait.max(LEAST_SPOT_WAIT) {
            return None;
        }

        match self.method.emergency() {
            Some(emergency) if threshold.is_past(emergency) => Some(Urgency::Emergency),
            Some(_) | None => Some(Urgency::Usual),
        }
    }

    /// Raises, changes or clears the alarm, as the rule's state asks.
    fn decide(&mut self, inputs: &Inputs<'_>, elapsed: Duration, log: &mut EventLog) {
        let wanted = self.wanted_priority();
        let current = self.state.alarm.as_ref().map(|alarm| alarm.priority);
        let is_milder = wanted.is_some() && wanted < current;
        self.state.milder.advance(is_milder, elapsed);

        match (current, wanted) {
            (None, Some(priority)) => self.announce(Transition::Raised, priority, inputs, log),
            (Some(current), Some(priority)) if priority > current || self.steps_down() => {
                self.announce(Transition::Changed, priority, inputs, log);
            }
            (Some(_), None) if self.has_ended() => {
                self.clear(inputs.tracks.now(), self.reason(inputs), log);
            }
            (None, None) | (Some(_), Some(_) | None) => {}
        }

        if self.state.alarm.is_some()
            && let Some(violation) = &mut self.state.violation
        {
            violation.alarmed = true;
        }
    }

    fn wanted_priority(&self) -> Option<Priority> {
        let urgency = self.state.holds?;
        let priorities = self.priorities?;
        Some(priorities.at(urgency))
    }

    fn steps_down(&self) -> bool {
        // While a run of violations settles, stepping down would only let it interrupt again.
        self.settle.is_none() && self.state.milder.is_longer_than(self.clear_after)
    }

    fn has_ended(&self) -> bool {
        let has_settled = self
            .settle
            .is_none_or(|settle| self.state.inside.is_longer_than(settle));
        has_settled && self.state.not_holding.is_longer_than(self.clear_after)
    }

    fn announce(
        &mut self,
        transition: Transition,
        priority: Priority,
        inputs: &Inputs<'_>,
        log: &mut EventLog,
    ) {
        let now = inputs.tracks.now();
        let (id, since) = log.id_and_start(self.state.alarm.as_ref(), now);
        let deviations = self.method.deviations(inputs);
        let alarm = self.alarm_with(id, since, priority, deviations, self.reason(inputs));
        log.push(now, transition, &alarm);
        self.state.alarm = Some(alarm);
    }

    fn alarm_with(
        &self,
        id: u64,
        since: Time,
        priority: Priority,
        deviations: Vec<String>,
        reason: String,
    ) -> Alarm {
        Alarm {
            id,
            rule: self.id.clone(),
            kind: self.kind,
            condition: self.condition_of(&deviations),
            deviations,
            priority,
            reason,
            since,
            recovering: false,
            parameter: self.method.threshold().map(|threshold| threshold.parameter),
            value: self.latest_value(),
        }
    }

    fn latest_value(&self) -> Option<f64> {
        let threshold = self.method.threshold()?;
        Some(threshold.violation.latest)
    }

    fn condition_of(&self, deviations: &[String]) -> String {
        match (&self.condition, deviations) {
            (Some(condition), _) | (None, [condition]) => condition.clone(),
            (None, _) => SEVERAL.to_owned(),
        }
    }

    fn reason(&self, inputs: &Inputs<'_>) -> String {
        if self.state.unconfirmed.is_some()
            && let Some(threshold) = self.method.threshold()
        {
            let reading = threshold.value_past(threshold.limit);
            return format!("{reading}, with no later reading to check it against");
        }

        let reason = self.method.reason(inputs);
        let inside = Span(self.state.inside.length());
        if self.holds() || self.method_name == MethodName::Pattern {
            reason
        } else if self.is_violated() {
            format!("{reason}; improving or not yet settled")
        } else if self.method.threshold().is_some() {
            format!("{reason}; back in range for {inside}")
        } else {
            format!("{reason}; too little to alarm for {inside}")
        }
    }

    pub(crate) fn clear(&mut self, now: Time, reason: String, log: &mut EventLog) {
        if let Some(mut alarm) = self.state.alarm.take() {
            alarm.value = self.latest_value();
            log.push_cleared(now, alarm, reason);
        }
    }

    /// Closes the violation. If it never alarmed, it is reported as held, with `remark` after its
    /// reason.
    pub(crate) fn end_violation(&mut self, now: Time, remark: &str, log: &mut EventLog) {
        self.state.unconfirmed = None;
        let Some(violation) = self.state.violation.take() else {
            return;
        };
        let Some(priority) = self.priority() else {
            return;
        };
        if violation.alarmed || !self.reports_held {
            return;
        }

        let id = log.next_id();
        let reason = self.method.held_reason() + remark;
        let held = self.alarm_with(id, violation.since, priority, violation.deviations, reason);
        log.push(now, Transition::Held, &held);
    }

    /// The alarm as it stands now, with its reason brought up to date.
    pub(crate) fn alarm(&self, inputs: &Inputs<'_>) -> Option<Alarm> {
        let alarm = self.state.alarm.clone()?;
        Some(Alarm {
            reason: self.reason(inputs),
            recovering: !self.holds() && !self.is_violated(),
            value: self.latest_value(),
            ..alarm
        })
    }

    /// The violation that is being held back, if waiting alone would make an alarm of it.
    pub(crate) fn hold(&self, inputs: &Inputs<'_>) -> Option<Hold> {
        if self.state.alarm.is_some() || self.priorities.is_none() {
            return None;
        }
        let violation = self.state.violation.as_ref()?;
        let remaining = self.method.remaining()?;
        Some(Hold {
            rule: self.id.clone(),
            condition: self.condition_of(&violation.deviations),
            reason: self.method.reason(inputs),
            remaining,
        })
    }

    pub(crate) fn handle_acknowledge(&mut self, alarm_id: u64) {
        if let Some(alarm) = &self.state.alarm
            && alarm.id == alarm_id
        {
            self.method.acknowledge();
        }
    }

    /// Whether `other` is this rule, perhaps with other numbers.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.id == other.id
            && self.method_name == other.method_name
            && self.kind == other.kind
            && self.priorities.is_some() == other.priorities.is_some()
            && self.parameter_and_side() == other.parameter_and_side()
    }

    /// Continues where `old` was, which must be the same rule.
    pub(crate) fn inherit(&mut self, old: &Self) {
        self.method.inherit(old.method.as_ref());
        self.state = old.state.clone();
    }
}

impl EarlierRules for &[Rule] {
    fn status(&self, index: usize) -> RuleStatus<'_> {
        let rule = &self[index];
        RuleStatus {
            method: rule.method(),
            holds: rule.holds(),
            is_violated: rule.is_violated(),
            just_elapsed: rule.state.just_elapsed,
        }
    }
}
