//! What people have measured or seen themselves.
//!
//! An observation never passes through a sensor's windows and rules: it needs no verifying, no stream can outvote it,
//! and it cannot hide a sensor that has failed.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::EventLog;
use crate::time::secs;
use crate::track::Tracks;
use crate::{Alarm, Kind, Parameter, Priority, RuleSet, Time, Transition, Vital};

/// NEWS2's longest round.
const COUNTS_FOR: Duration = secs(12 * 3600);
/// On NEWS2's scale of consciousness, from 0 for alert.
const RESPONDS_ONLY_TO_PAIN: f64 = 3.0;

#[derive(Clone, Debug)]
pub(crate) struct Observation {
    value: f64,
    /// When it reached the bed, and how old it was then.
    pub(crate) at: Time,
    age: Duration,
    alarm: Option<Alarm>,
    is_acknowledged: bool,
    /// It has alarmed and that is over, or there was nothing new in it.
    is_settled: bool,
}

impl Observation {
    pub(crate) fn vital(&self, parameter: Parameter, now: Time) -> Vital {
        let age = now - self.at + self.age;
        let value = (age <= COUNTS_FOR).then_some(self.value);
        Vital {
            parameter,
            value,
            fast: value,
            raw: value,
            quality: 1.0,
            age,
            is_by_hand: true,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Observations(pub(crate) BTreeMap<Parameter, Observation>);

impl Observations {
    pub(crate) fn handle(&mut self, now: Time, parameter: Parameter, value: f64, age: Duration) {
        let earlier = self.0.get(&parameter);
        // The hub repeats what it has after every break in contact.
        if !age.is_zero()
            && earlier.is_some_and(|earlier| {
                earlier.value == value || earlier.vital(parameter, now).age <= age
            })
        {
            return;
        }
        // A patient who has been drowsy for days must not call at every round.
        let is_no_worse = |earlier: &Observation| earlier.alarm.is_none() && value <= earlier.value;
        let is_settled = parameter == Parameter::CONSCIOUSNESS && earlier.is_some_and(is_no_worse);
        let alarm = earlier.and_then(|earlier| earlier.alarm.clone());
        self.0.insert(
            parameter,
            Observation {
                value,
                at: now,
                age,
                alarm,
                is_acknowledged: false,
                is_settled,
            },
        );
    }

    pub(crate) fn handle_acknowledge(&mut self, alarm_id: u64) {
        for observation in self.0.values_mut() {
            observation.is_acknowledged |= observation
                .alarm
                .as_ref()
                .is_some_and(|alarm| alarm.id == alarm_id);
        }
    }

    pub(crate) fn alarms(&self) -> impl Iterator<Item = Alarm> {
        self.0
            .values()
            .filter_map(|observation| observation.alarm.clone())
    }

    pub(crate) fn forget(&mut self, now: Time, reason: &str, log: &mut EventLog) {
        self.alarms().for_each(|alarm| {
            log.push(
                now,
                Transition::Cleared,
                &Alarm {
                    reason: reason.to_owned(),
                    ..alarm
                },
            )
        });
        self.0.clear();
    }
}

/// Raises and clears the observations' alarms. One lasts until a later observation is in range or, once somebody has
/// acknowledged it, until a sensor has measured since.
pub(crate) fn review(tracks: &mut Tracks, rules: &RuleSet, log: &mut EventLog) {
    let now = tracks.now();
    for (&parameter, observation) in &mut tracks.observations.0 {
        let measured = tracks
            .all
            .get(&parameter)
            .and_then(|track| track.last_valid);
        let is_overtaken = parameter == Parameter::CONSCIOUSNESS
            || measured.is_some_and(|last| last.at > observation.at);
        observation.is_settled |= observation.is_acknowledged && is_overtaken;
        let value = observation
            .vital(parameter, now)
            .value
            .filter(|_| !observation.is_settled);
        let wanted = value.and_then(|value| judge(parameter, value, rules));
        if let Some(old) = observation.alarm.take_if(|old| {
            wanted
                .as_ref()
                .is_none_or(|new| new.condition != old.condition)
        }) {
            let reason = if observation.is_settled {
                "acknowledged"
            } else {
                "the latest observation is in range, or too old"
            };
            log.push(
                now,
                Transition::Cleared,
                &Alarm {
                    reason: reason.into(),
                    ..old
                },
            );
        }
        let Some(mut alarm) = wanted else { continue };
        let old = observation.alarm.as_ref();
        (alarm.id, alarm.since) =
            old.map_or_else(|| (log.next_id(), now), |old| (old.id, old.since));
        match old {
            None => log.push(now, Transition::Raised, &alarm),
            Some(old) if old.priority != alarm.priority => {
                log.push(now, Transition::Changed, &alarm)
            }
            Some(_) => {}
        }
        observation.alarm = Some(alarm);
    }
}

fn judge(parameter: Parameter, value: f64, rules: &RuleSet) -> Option<Alarm> {
    let quantity = rules.catalogue().get(parameter)?;
    let (condition, priority, reason) = if parameter == Parameter::CONSCIOUSNESS {
        let state = [
            "New confusion",
            "Responds only to voice",
            "Responds only to pain",
            "Unresponsive",
        ]
        .get((value as usize).checked_sub(1)?)?;
        let priority = if value >= RESPONDS_ONLY_TO_PAIN {
            Priority::High
        } else {
            Priority::Medium
        };
        (
            "consciousness_reduced".to_owned(),
            priority,
            format!("{state}, as entered by hand"),
        )
    } else {
        let crossed = rules.limits().into_iter().filter(|limit| {
            limit.parameter == parameter && limit.side.depth(value, limit.limit) > 0.0
        });
        let limit = crossed.max_by_key(|limit| limit.priority)?;
        let emergency = limit
            .emergency
            .filter(|emergency| limit.side.depth(value, *emergency) > 0.0);
        let level = emergency.unwrap_or(limit.limit);
        let reason = format!(
            "{}, {} {}, as entered by hand",
            quantity.beside(value, level),
            limit.side.word(),
            quantity.threshold(level)
        );
        (
            format!("{parameter}_{}", limit.side.as_str()),
            emergency.map_or(limit.priority, |_| Priority::High),
            reason,
        )
    };
    Some(Alarm {
        id: 0,
        rule: format!("observed:{parameter}"),
        kind: Kind::Physiological,
        deviations: vec![condition.clone()],
        condition,
        priority,
        reason,
        since: Time::ZERO,
        recovering: false,
        parameter: Some(parameter),
        value: Some(value),
    })
}
