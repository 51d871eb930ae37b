//! Technical alarms: a parameter that has stopped, sensors that disagree, and faults that the bed
//! reports about itself.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::{Alarm, Kind, Priority};
use crate::event_log::EventLog;
use crate::parameter::Parameter;
use crate::quantity::Quantity;
use crate::rule_set::RuleSet;
use crate::signal::Absence;
use crate::time::{Span, Time, secs};
use crate::track::{Silence, Track};

/// A lost pulse looks like a lost probe, so a signal that was out of range gets no longer than
/// this.
const WAIT_AFTER_VIOLATION: Duration = secs(10);
/// A signal must be back for this long to count as back, or a loose probe would alarm afresh every
/// few seconds.
pub(crate) const STEADY: Duration = secs(5);
/// A reading that is no later than this has not interrupted its signal.
const TOLERATED_LATENESS: Duration = Duration::from_millis(500);

/// Something wrong with the bed itself, such as a lost hub or a full disk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// What is wrong, such as `hub_lost`.
    pub condition: &'static str,
    /// How urgent it is.
    pub priority: Priority,
    /// The cause, in words.
    pub reason: String,
}

/// The technical alarms that are up, by the name of what raised them.
#[derive(Debug, Default)]
pub(crate) struct TechnicalAlarms {
    active: BTreeMap<String, Alarm>,
    /// For each parameter: silence that flickers of signal have interrupted, but not made up for.
    earlier_silence: BTreeMap<Parameter, Duration>,
    disputes: BTreeMap<Parameter, Dispute>,
}

impl TechnicalAlarms {
    pub(crate) fn alarms(&self) -> impl Iterator<Item = Alarm> {
        self.active.values().cloned()
    }

    pub(crate) fn is_active(&self, rule: &str) -> bool {
        self.active.contains_key(rule)
    }

    /// Accounts for the silence that a valid sample is about to end.
    pub(crate) fn handle_silence_ending(&mut self, now: Time, parameter: Parameter, track: &Track) {
        let Some(silence) = track.silence() else {
            return;
        };
        let length = now - silence.since;
        if length > TOLERATED_LATENESS {
            *self.earlier_silence.entry(parameter).or_default() += length;
        }
    }

    /// Lets a valid sample make up for earlier silence, and clears the alarm once it has.
    pub(crate) fn handle_valid(
        &mut self,
        now: Time,
        parameter: Parameter,
        track: &Track,
        log: &mut EventLog,
    ) {
        let Some(silence) = self.earlier_silence.get_mut(&parameter) else {
            return;
        };
        let Some(latest) = &track.last_valid else {
            return;
        };

        let rule = signal_rule(parameter);
        if self.active.contains_key(&rule) {
            *silence = STEADY.min(*silence);
        }
        *silence = silence.saturating_sub(latest.weight);
        if silence.is_zero() {
            self.earlier_silence.remove(&parameter);
            let reason = format!("{}; the signal is back", track.quantity.reading(latest.raw));
            self.clear(now, &rule, reason, log);
        }
    }

    /// Raises the alarm for a parameter that has been silent for too long. Called once a second.
    pub(crate) fn review_silence(
        &mut self,
        now: Time,
        parameter: Parameter,
        track: &Track,
        rules: &RuleSet,
        log: &mut EventLog,
    ) {
        let Some(Silence { since, cause }) = track.silence() else {
            if self.earlier_silence.remove(&parameter).is_some() {
                let reason = format!("{} is no longer expected", track.quantity.label);
                self.clear(now, &signal_rule(parameter), reason, log);
            }
            return;
        };
        if now < since {
            return;
        }

        let silent = now - since;
        let earlier = self.earlier_silence.get(&parameter).copied();
        let in_all = silent + earlier.unwrap_or_default();
        let wait = rules.sensitivity_of(parameter).technical_wait(cause);
        let was_violating = rules.is_violated_by(parameter);
        let may_be_the_patient = cause == Absence::Faded || was_violating;
        let mut priority = if may_be_the_patient && silent >= wait.min(WAIT_AFTER_VIOLATION) {
            Priority::High
        } else if in_all >= wait {
            Priority::Medium
        } else {
            return;
        };

        self.earlier_silence.entry(parameter).or_insert(STEADY);
        let rule = signal_rule(parameter);
        if let Some(alarm) = self.active.get(&rule) {
            priority = priority.max(alarm.priority);
        }
        let mut reason = silence_reason(track, cause, in_all);
        if was_violating {
            reason += ", outside its limit: check the patient first";
        }
        let condition = format!("{parameter}_lost");
        let alarm = technical_alarm(rule, condition, priority, reason, Some(parameter));
        self.raise(now, alarm, log);
    }

    /// Nobody can tell which of two good sensors is right, so one that is outside a limit is never
    /// just dropped. Called once a second.
    pub(crate) fn review_dispute(
        &mut self,
        now: Time,
        parameter: Parameter,
        track: &Track,
        rules: &RuleSet,
        log: &mut EventLog,
    ) {
        let Some(values) = disputed_values(now, parameter, track, rules) else {
            self.end_dispute_if_over(now, parameter, &track.quantity, log);
            return;
        };
        let new = Dispute {
            since: now,
            last: now,
        };
        let dispute = self.disputes.entry(parameter).or_insert(new);
        dispute.last = now;

        let length = now - dispute.since;
        let sensitivity = rules.sensitivity_of(parameter);
        if length < sensitivity.technical_wait(Absence::Disconnected) {
            return;
        }
        let reason = format!(
            "{} on one sensor but {}, outside its limit, on another, for {}",
            track.quantity.reading(values.shown),
            track.quantity.number(values.conflicting),
            Span(length)
        );
        let rule = dispute_rule(parameter);
        let condition = format!("{parameter}_disputed");
        let alarm = technical_alarm(rule, condition, Priority::Medium, reason, Some(parameter));
        self.raise(now, alarm, log);
    }

    fn end_dispute_if_over(
        &mut self,
        now: Time,
        parameter: Parameter,
        quantity: &Quantity,
        log: &mut EventLog,
    ) {
        let Some(dispute) = self.disputes.get(&parameter) else {
            return;
        };
        let rule = dispute_rule(parameter);
        let wait = if self.is_active(&rule) {
            6 * STEADY
        } else {
            STEADY
        };
        if now - dispute.last <= wait {
            return;
        }
        self.disputes.remove(&parameter);
        let label = &quantity.label;
        let reason = format!("The {label} sensors have not been at odds for 30 s");
        self.clear(now, &rule, reason, log);
    }

    /// Ends the alarms about the patient's signals. The bed's own faults stay up.
    pub(crate) fn forget_signals(&mut self, now: Time, reason: &str, log: &mut EventLog) {
        let is_about_a_signal = |_: &String, alarm: &mut Alarm| alarm.parameter.is_some();
        for (_, alarm) in self.active.extract_if(.., is_about_a_signal) {
            log.push_cleared(now, alarm, reason.to_owned());
        }
        self.earlier_silence.clear();
        self.disputes.clear();
    }

    pub(crate) fn handle_fault(&mut self, now: Time, name: &str, fault: Fault, log: &mut EventLog) {
        let rule = name.to_owned();
        let condition = fault.condition.to_owned();
        let alarm = technical_alarm(rule, condition, fault.priority, fault.reason, None);
        self.raise(now, alarm, log);
    }

    /// Raises the alarm, or brings the one that is up for the same thing up to date.
    fn raise(&mut self, now: Time, alarm: Alarm, log: &mut EventLog) {
        let earlier = self.active.get(&alarm.rule);
        let alarm = log.raise_or_update(now, earlier, alarm);
        self.active.insert(alarm.rule.clone(), alarm);
    }

    pub(crate) fn clear(&mut self, now: Time, rule: &str, reason: String, log: &mut EventLog) {
        if let Some(alarm) = self.active.remove(rule) {
            log.push_cleared(now, alarm, reason);
        }
    }
}

/// When a sensor that was not chosen was first and last outside a limit.
#[derive(Clone, Copy, Debug)]
struct Dispute {
    since: Time,
    last: Time,
}

struct DisputedValues {
    shown: f64,
    conflicting: f64,
}

/// The two values, if the chosen sensor is inside its limits and another would call somebody.
fn disputed_values(
    now: Time,
    parameter: Parameter,
    track: &Track,
    rules: &RuleSet,
) -> Option<DisputedValues> {
    let last = track.last_valid.as_ref()?;
    let conflicting = last.conflicting_value?;
    if track.current(now).is_none()
        || rules.is_violated_by(parameter)
        || !rules.would_call_for(parameter, conflicting)
    {
        return None;
    }
    Some(DisputedValues {
        shown: last.raw,
        conflicting,
    })
}

fn signal_rule(parameter: Parameter) -> String {
    format!("signal:{parameter}")
}

fn dispute_rule(parameter: Parameter) -> String {
    format!("sensors:{parameter}")
}

/// A technical alarm, still without its id and start.
fn technical_alarm(
    rule: String,
    condition: String,
    priority: Priority,
    reason: String,
    parameter: Option<Parameter>,
) -> Alarm {
    Alarm {
        id: 0,
        rule,
        kind: Kind::Technical,
        condition,
        deviations: Vec::new(),
        priority,
        reason,
        since: Time::ZERO,
        recovering: false,
        parameter,
        value: None,
    }
}

fn silence_reason(track: &Track, cause: Absence, silent: Duration) -> String {
    let cause = match cause {
        Absence::Disconnected => "sensor off or unplugged",
        Absence::PoorSignal => "signal too poor",
        Absence::Movement => "too much movement",
        Absence::Faded => "signs of life faded, and the patient did not get up",
        Absence::Blank | Absence::NotExpected => "no readings arrive",
    };
    let quantity = &track.quantity;
    let mut reason = format!("{} missing for {}: {cause}", quantity.label, Span(silent));
    if let Some(last) = &track.last_valid {
        reason += &format!("; last {}", quantity.with_unit(&quantity.number(last.raw)));
    }
    reason
}
