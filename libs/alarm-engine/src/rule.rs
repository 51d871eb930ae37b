//! A rule at work: its method's verdicts become one alarm that is raised, changed and cleared.

use std::time::Duration;

use crate::alarm::{Alarm, Hold, Kind, Priority, Transition};
use crate::event_log::EventLog;
use crate::method::{Context, EarlierRules, Inputs, Method, RuleStatus, Run, Urgency, Verdict};
use crate::parameter::is_identifier;
use crate::refusal::{Refusal, refuse};
use crate::spec::{MethodName, RulePriority, RuleSpec};
use crate::time::{Span, Time};

/// The condition of an alarm in which more than one parameter is out of range.
const SEVERAL: &str = "multiple_parameters";

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub(crate) id: String,
    pub(crate) method_name: MethodName,
    method: Box<dyn Method>,
    kind: Kind,
    condition: Option<String>,
    /// For the usual urgency and for an emergency. None if the rule only feeds another.
    priorities: Option<(Priority, Priority)>,
    clear_after: Duration,
    settle: Option<Duration>,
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
    /// The violation that is going on, as its held event would name it.
    violation: Option<Violation>,
    not_holding: Run,
    milder: Run,
    inside: Run,
    alarm: Option<Alarm>,
}

#[derive(Clone, Debug)]
struct Violation {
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
        if let Some(key) = spec
            .given_keys()
            .into_iter()
            .find(|key| !method_name.takes(key))
        {
            refuse!("{key} means nothing to the method {}", method_name.as_str());
        }
        if let Some(condition) = spec
            .condition
            .as_ref()
            .filter(|name| !is_identifier(name) || name.len() > 64)
        {
            refuse!("condition {condition:?} must be up to 64 lower-case letters, digits and _");
        }
        let usual = spec
            .priority
            .unwrap_or(RulePriority::Medium)
            .alarm_priority();
        let has_hard_limits = matches!(method_name, MethodName::Zones | MethodName::Fuzzy);
        let emergency = spec
            .emergency_priority
            .or(has_hard_limits.then_some(Priority::High));
        let priorities = usual.map(|usual| (usual, emergency.unwrap_or(usual)));
        if let Some((usual, emergency)) = priorities.filter(|(usual, emergency)| emergency < usual)
        {
            refuse!("emergency_priority ({emergency}) cannot be lower than priority ({usual})");
        }
        // A graded rule that is not watched at this sensitivity keeps its emergency threshold, and so its priorities.
        let is_off = spec.is_off_at(context.sensitivity);
        Ok(Self {
            id: id.to_owned(),
            method_name,
            method: crate::method::build(method_name, spec, context)?,
            kind: spec.kind.unwrap_or_default(),
            condition: spec.condition.clone(),
            priorities: priorities.filter(|_| !is_off || method_name == MethodName::Graded),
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
        self.priorities.map(|(usual, _)| usual)
    }

    /// The condition of its alarms, if that does not depend on what happens.
    pub(crate) fn fixed_condition(&self) -> Option<String> {
        self.condition
            .clone()
            .or_else(|| Some(self.method.threshold()?.condition()))
    }

    pub(crate) fn settle(&self) -> Option<Duration> {
        self.settle
    }

    pub(crate) fn holds(&self) -> bool {
        self.state.holds.is_some()
    }

    pub(crate) fn is_violated(&self) -> bool {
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
        if violating && self.state.violation.is_none() {
            let (since, deviations) = (inputs.tracks.now(), self.method.deviations(inputs));
            self.state.violation = Some(Violation {
                since,
                deviations,
                alarmed: false,
            });
        } else if !violating {
            self.end_violation(inputs.tracks.now(), "", log);
        }
        self.state.holds = holds.max(self.state.unconfirmed);
        self.state
            .not_holding
            .advance(self.state.holds.is_none(), elapsed);
        self.state.inside.advance(!violating, elapsed);
        self.decide(inputs, elapsed, log);
    }

    /// A violating reading that no other follows cannot be verified by waiting, so it is believed.
    pub(crate) fn handle_time(&mut self, inputs: &Inputs<'_>, log: &mut EventLog) {
        if self.method_name == MethodName::Combined {
            return self.handle_samples(inputs, log);
        }
        self.state.just_elapsed = None;
        let Some(threshold) = self
            .method
            .threshold()
            .filter(|_| self.spot_wait_left(inputs) == Some(Duration::ZERO))
        else {
            return;
        };
        let past = |emergency| threshold.side.depth(threshold.violation.latest, emergency) > 0.0;
        let urgency = Some(if self.method.emergency().is_some_and(past) {
            Urgency::Emergency
        } else {
            Urgency::Usual
        });
        if urgency > self.state.holds {
            (
                self.state.unconfirmed,
                self.state.holds,
                self.state.not_holding,
            ) = (urgency, urgency, Run::default());
            self.state.just_elapsed = Some(Duration::ZERO);
            self.decide(inputs, Duration::ZERO, log);
        }
    }

    fn spot_wait_left(&self, inputs: &Inputs<'_>) -> Option<Duration> {
        let last = inputs.tracks.last_valid(
            self.method
                .threshold()
                .filter(|_| self.is_violated())?
                .parameter,
        )?;
        // Otherwise a cuff's column in a file of seconds would need hours of readings to fill a short delay.
        let wait = self
            .spot_after
            .filter(|_| last.is_alone)
            .or_else(|| self.method.remaining().filter(|_| last.is_undercounted))?;
        // The gap between two samples of a stream is not a reading left alone.
        Some(
            wait.max(Duration::from_secs(2))
                .saturating_sub(inputs.tracks.now() - last.at),
        )
    }

    fn decide(&mut self, inputs: &Inputs<'_>, elapsed: Duration, log: &mut EventLog) {
        let wanted =
            self.state.holds.zip(self.priorities).map(
                |(urgency, (usual, emergency))| match urgency {
                    Urgency::Usual => usual,
                    Urgency::Emergency => emergency,
                },
            );
        let current = self.state.alarm.as_ref().map(|alarm| alarm.priority);
        self.state
            .milder
            .advance(wanted.is_some() && wanted < current, elapsed);
        // While a run of violations settles, stepping down would only let it interrupt again.
        let steps_down =
            self.settle.is_none() && self.state.milder.is_longer_than(self.clear_after);
        let has_ended = self.state.not_holding.is_longer_than(self.clear_after)
            && self
                .settle
                .is_none_or(|settle| self.state.inside.is_longer_than(settle));
        match (current, wanted) {
            (None, Some(priority)) => self.announce(Transition::Raised, priority, inputs, log),
            (Some(current), Some(priority)) if priority > current || steps_down => {
                self.announce(Transition::Changed, priority, inputs, log);
            }
            (Some(_), None) if has_ended => {
                self.clear(inputs.tracks.now(), self.reason(inputs), log)
            }
            (None, None) | (Some(_), Some(_) | None) => {}
        }
        if let Some(violation) = &mut self.state.violation {
            violation.alarmed |= self.state.alarm.is_some();
        }
    }

    fn announce(
        &mut self,
        transition: Transition,
        priority: Priority,
        inputs: &Inputs<'_>,
        log: &mut EventLog,
    ) {
        let now = inputs.tracks.now();
        let (id, since) = self
            .state
            .alarm
            .as_ref()
            .map_or_else(|| (log.next_id(), now), |alarm| (alarm.id, alarm.since));
        let alarm = self.alarm_with(
            id,
            since,
            priority,
            self.method.deviations(inputs),
            self.reason(inputs),
        );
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
        let threshold = self.method.threshold();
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
            parameter: threshold.map(|threshold| threshold.parameter),
            value: threshold.map(|threshold| threshold.violation.latest),
        }
    }

    fn condition_of(&self, deviations: &[String]) -> String {
        match (&self.condition, deviations) {
            (Some(condition), _) | (None, [condition]) => condition.clone(),
            (None, _) => SEVERAL.to_owned(),
        }
    }

    fn reason(&self, inputs: &Inputs<'_>) -> String {
        let reason = self.method.reason(inputs);
        match self.method.threshold() {
            Some(threshold) if self.state.unconfirmed.is_some() => {
                format!(
                    "{}, with no later reading to check it against",
                    threshold.value_past(threshold.limit)
                )
            }
            _ if self.holds() || self.method_name == MethodName::Pattern => reason,
            _ if self.is_violated() => format!("{reason}; improving or not yet settled"),
            None => format!(
                "{reason}; too little to alarm for {}",
                Span(self.state.inside.length())
            ),
            Some(_) => format!(
                "{reason}; back in range for {}",
                Span(self.state.inside.length())
            ),
        }
    }

    pub(crate) fn clear(&mut self, now: Time, reason: String, log: &mut EventLog) {
        if let Some(alarm) = self.state.alarm.take() {
            let value = self
                .method
                .threshold()
                .map(|threshold| threshold.violation.latest);
            log.push(
                now,
                Transition::Cleared,
                &Alarm {
                    reason,
                    value,
                    ..alarm
                },
            );
        }
    }

    /// Closes the violation, reporting it as held if it never alarmed.
    pub(crate) fn end_violation(&mut self, now: Time, remark: &str, log: &mut EventLog) {
        self.state.unconfirmed = None;
        let violation = self
            .state
            .violation
            .take()
            .filter(|violation| !violation.alarmed && self.reports_held);
        if let Some((
            Violation {
                since, deviations, ..
            },
            priority,
        )) = violation.zip(self.priority())
        {
            let held = self.alarm_with(
                log.next_id(),
                since,
                priority,
                deviations,
                self.method.held_reason() + remark,
            );
            log.push(now, Transition::Held, &held);
        }
    }

    /// The alarm as it stands now, with its reason brought up to date.
    pub(crate) fn alarm(&self, inputs: &Inputs<'_>) -> Option<Alarm> {
        Some(Alarm {
            reason: self.state.alarm.as_ref().map(|_| self.reason(inputs))?,
            recovering: !self.holds() && !self.is_violated(),
            value: self
                .method
                .threshold()
                .map(|threshold| threshold.violation.latest),
            ..self.state.alarm.clone()?
        })
    }

    pub(crate) fn hold(&self, inputs: &Inputs<'_>) -> Option<Hold> {
        let violation = self
            .state
            .violation
            .as_ref()
            .filter(|_| self.state.alarm.is_none() && self.priorities.is_some())?;
        Some(Hold {
            remaining: self.method.remaining()?,
            rule: self.id.clone(),
            condition: self.condition_of(&violation.deviations),
            reason: self.method.reason(inputs),
        })
    }

    pub(crate) fn handle_acknowledge(&mut self, alarm_id: u64) {
        if self
            .state
            .alarm
            .as_ref()
            .is_some_and(|alarm| alarm.id == alarm_id)
        {
            self.method.acknowledge();
        }
    }

    /// Continues where `old` was, if this is the same rule with other numbers. Says whether it is.
    pub(crate) fn inherit(&mut self, old: &Self) -> bool {
        let identity = |rule: &Self| {
            let watched = rule
                .method
                .threshold()
                .map(|threshold| (threshold.parameter, threshold.side));
            (
                rule.method_name,
                rule.kind,
                rule.priorities.is_some(),
                watched,
            )
        };
        let same = self.id == old.id && identity(self) == identity(old);
        if same {
            self.method.inherit(old.method.as_ref());
            self.state = old.state.clone();
        }
        same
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
