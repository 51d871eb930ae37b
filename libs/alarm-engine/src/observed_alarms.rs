//! Alarms for what people have measured or seen themselves.

use crate::alarm::{Alarm, Kind, Priority, Transition};
use crate::event_log::EventLog;
use crate::parameter::Parameter;
use crate::rule_set::RuleSet;
use crate::time::Time;
use crate::tracks::Tracks;

/// On NEWS2's scale of consciousness, from 0 for alert.
const RESPONDS_ONLY_TO_PAIN: f64 = 3.0;

/// Raises and clears the observations' alarms. One lasts until a later observation is in range or, once somebody has
/// acknowledged it, until a sensor has measured since.
pub(crate) fn review_observations(tracks: &mut Tracks, rules: &RuleSet, log: &mut EventLog) {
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
