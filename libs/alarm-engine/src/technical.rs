//! Technical alarms: a parameter that has stopped, and faults that the bed reports about itself.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::{Alarm, Kind, Priority, Transition};
use crate::event_log::EventLog;
use crate::parameter::Parameter;
use crate::sensitivity::Sensitivity;
use crate::signal::Absence;
use crate::time::{Span, Time, secs};
use crate::track::Track;

/// A lost pulse looks like a lost probe, so a signal that was out of range gets no longer than this.
const WAIT_AFTER_VIOLATION: Duration = secs(10);
/// A signal must be back for this long to count as back, or a loose probe would alarm afresh every few seconds.
pub(crate) const STEADY: Duration = secs(5);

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
    pub(crate) active: BTreeMap<String, Alarm>,
    /// For each parameter: silence that flickers of signal have interrupted, but not made up for.
    owed: BTreeMap<Parameter, Duration>,
    /// For each parameter: when a sensor that was not chosen was first and last outside a limit.
    disputes: BTreeMap<Parameter, (Time, Time)>,
}

impl TechnicalAlarms {
    /// Accounts for the silence that a valid sample is about to end.
    pub(crate) fn handle_signal(&mut self, now: Time, parameter: Parameter, track: &Track) {
        if let Some((since, _)) = track
            .silence()
            .filter(|(since, _)| now - *since > Duration::from_millis(500))
        {
            *self.owed.entry(parameter).or_default() += now - since;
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
        let (Some(owed), Some(latest)) = (self.owed.get_mut(&parameter), track.last_valid) else {
            return;
        };
        let rule = rule_name(parameter);
        if self.active.contains_key(&rule) {
            *owed = STEADY.min(*owed);
        }
        *owed = owed.saturating_sub(latest.weight);
        if owed.is_zero() {
            self.owed.remove(&parameter);
            self.clear(
                now,
                &rule,
                format!("{}; the signal is back", track.quantity.reading(latest.raw)),
                log,
            );
        }
    }

    /// Checks one parameter, once a second.
    pub(crate) fn handle_time(&mut self, now: Time, watched: &Watched<'_>, log: &mut EventLog) {
        let Watched {
            parameter,
            track,
            sensitivity,
            was_violating,
        } = *watched;
        let Some((since, cause)) = track.silence() else {
            if self.owed.remove(&parameter).is_some() {
                self.clear(
                    now,
                    &rule_name(parameter),
                    format!("{} is no longer expected", track.quantity.label),
                    log,
                );
            }
            return;
        };
        if now < since {
            return;
        }
        let (silent, wait) = (now - since, sensitivity.technical_wait(cause));
        let owed = self.owed.get(&parameter).copied().unwrap_or_default();
        let priority = if (cause == Absence::Faded || was_violating())
            && silent >= wait.min(WAIT_AFTER_VIOLATION)
        {
            Priority::High
        } else if silent + owed >= wait {
            Priority::Medium
        } else {
            return;
        };
        self.owed.entry(parameter).or_insert(STEADY);
        let rule = rule_name(parameter);
        let priority = self
            .active
            .get(&rule)
            .map_or(priority, |alarm| alarm.priority.max(priority));
        let reason = silence_reason(track, cause, silent + owed, was_violating());
        self.raise(
            now,
            technical(
                rule,
                format!("{parameter}_lost"),
                priority,
                reason,
                Some(parameter),
            ),
            log,
        );
    }

    /// Nobody can tell which of two good sensors is right, so one that is outside a limit is never just dropped.
    pub(crate) fn handle_dispute(
        &mut self,
        now: Time,
        watched: &Watched<'_>,
        rival: Option<f64>,
        log: &mut EventLog,
    ) {
        let Watched {
            parameter,
            track,
            sensitivity,
            ..
        } = *watched;
        let rule = || format!("sensors:{parameter}");
        let Some((rival, shown)) = rival.zip(track.last_valid) else {
            let has_ended = |(_, last): &&(Time, Time)| {
                now - *last
                    > if self.active.contains_key(&rule()) {
                        6 * STEADY
                    } else {
                        STEADY
                    }
            };
            if self.disputes.get(&parameter).filter(has_ended).is_some() {
                self.disputes.remove(&parameter);
                self.clear(
                    now,
                    &rule(),
                    format!(
                        "The {} sensors have not been at odds for 30 s",
                        track.quantity.label
                    ),
                    log,
                );
            }
            return;
        };
        let (since, last) = self.disputes.entry(parameter).or_insert((now, now));
        *last = now;
        if now - *since >= sensitivity.technical_wait(Absence::Disconnected) {
            let (shown, rival) = (
                track.quantity.reading(shown.raw),
                track.quantity.number(rival),
            );
            let reason = format!(
                "{shown} on one sensor but {rival}, outside its limit, on another, for {}",
                Span(now - *since)
            );
            self.raise(
                now,
                technical(
                    rule(),
                    format!("{parameter}_disputed"),
                    Priority::Medium,
                    reason,
                    Some(parameter),
                ),
                log,
            );
        }
    }

    pub(crate) fn forget_signals(&mut self, now: Time, reason: &str, log: &mut EventLog) {
        for (_, alarm) in self
            .active
            .extract_if(.., |_, alarm| alarm.parameter.is_some())
        {
            log.push(
                now,
                Transition::Cleared,
                &Alarm {
                    reason: reason.to_owned(),
                    ..alarm
                },
            );
        }
        self.owed.clear();
        self.disputes.clear();
    }

    pub(crate) fn handle_fault(&mut self, now: Time, name: &str, fault: Fault, log: &mut EventLog) {
        self.raise(
            now,
            technical(
                name.to_owned(),
                fault.condition.to_owned(),
                fault.priority,
                fault.reason,
                None,
            ),
            log,
        );
    }

    /// Raises the alarm, or brings the one that is up for the same thing up to date.
    fn raise(&mut self, now: Time, mut alarm: Alarm, log: &mut EventLog) {
        let earlier = self.active.get(&alarm.rule);
        (alarm.id, alarm.since) = earlier.map_or_else(
            || (log.next_id(), now),
            |earlier| (earlier.id, earlier.since),
        );
        match earlier {
            None => log.push(now, Transition::Raised, &alarm),
            Some(earlier) if earlier.priority != alarm.priority => {
                log.push(now, Transition::Changed, &alarm)
            }
            Some(_) => {}
        }
        self.active.insert(alarm.rule.clone(), alarm);
    }

    pub(crate) fn clear(&mut self, now: Time, rule: &str, reason: String, log: &mut EventLog) {
        if let Some(alarm) = self.active.remove(rule) {
            log.push(now, Transition::Cleared, &Alarm { reason, ..alarm });
        }
    }
}

/// A parameter whose signal is being checked.
#[derive(Clone, Copy)]
pub(crate) struct Watched<'a> {
    pub(crate) parameter: Parameter,
    pub(crate) track: &'a Track,
    pub(crate) sensitivity: Sensitivity,
    /// Whether its last reading was outside a limit.
    pub(crate) was_violating: &'a dyn Fn() -> bool,
}

fn rule_name(parameter: Parameter) -> String {
    format!("signal:{parameter}")
}

fn technical(
    rule: String,
    condition: String,
    priority: Priority,
    reason: String,
    parameter: Option<Parameter>,
) -> Alarm {
    let (id, since, kind, deviations) = (0, Time::ZERO, Kind::Technical, Vec::new());
    Alarm {
        id,
        rule,
        kind,
        condition,
        deviations,
        priority,
        reason,
        since,
        recovering: false,
        parameter,
        value: None,
    }
}

fn silence_reason(track: &Track, cause: Absence, silent: Duration, was_violating: bool) -> String {
    let cause = match cause {
        Absence::Disconnected => "sensor off or unplugged",
        Absence::PoorSignal => "signal too poor",
        Absence::Movement => "too much movement",
        Absence::Faded => "signs of life faded, and the patient did not get up",
        Absence::Blank | Absence::NotExpected => "no readings arrive",
    };
    let mut reason = format!(
        "{} missing for {}: {cause}",
        track.quantity.label,
        Span(silent)
    );
    if let Some(last) = track.last_valid {
        reason += &format!(
            "; last {}",
            track.quantity.with_unit(&track.quantity.number(last.raw))
        );
    }
    if was_violating {
        reason += ", outside its limit: check the patient first";
    }
    reason
}
