//! Alarms for what people have measured or seen themselves.

use crate::alarm::{Alarm, Kind, Priority};
use crate::event_log::EventLog;
use crate::observed::Observation;
use crate::parameter::Parameter;
use crate::quantity::Quantity;
use crate::rule_set::RuleSet;
use crate::time::Time;
use crate::tracks::Tracks;

/// On NEWS2's scale of consciousness, from 0 for alert.
const RESPONDS_ONLY_TO_PAIN: f64 = 3.0;

/// Raises and clears the observations' alarms. One lasts until a later observation is in range or,
/// once somebody has acknowledged it, until a sensor has measured since.
pub(crate) fn review_observations(tracks: &mut Tracks, rules: &RuleSet, log: &mut EventLog) {
    let now = tracks.now();
    for (&parameter, observation) in &mut tracks.observations.by_parameter {
        let measured = tracks
            .all
            .get(&parameter)
            .and_then(|track| track.last_valid);
        let is_measured_since = measured.is_some_and(|last| last.at > observation.at);
        // No sensor measures consciousness, so there an acknowledgement is enough.
        let is_overtaken = is_measured_since || parameter == Parameter::CONSCIOUSNESS;
        if observation.is_acknowledged && is_overtaken {
            observation.is_settled = true;
        }

        let wanted = match observation.vital(parameter, now).value {
            Some(value) if !observation.is_settled => alarm_for(parameter, value, rules),
            Some(_) | None => None,
        };
        update_alarm(observation, wanted, now, log);
    }
}

fn update_alarm(
    observation: &mut Observation,
    wanted: Option<Alarm>,
    now: Time,
    log: &mut EventLog,
) {
    let wanted_condition = wanted.as_ref().map(|alarm| &alarm.condition);
    let ended = observation
        .alarm
        .take_if(|old| Some(&old.condition) != wanted_condition);
    if let Some(old) = ended {
        let reason = if observation.is_settled {
            "acknowledged"
        } else {
            "the latest observation is in range, or too old"
        };
        log.push_cleared(now, old, reason.to_owned());
    }

    if let Some(alarm) = wanted {
        observation.alarm = Some(log.raise_or_update(now, observation.alarm.as_ref(), alarm));
    }
}

/// The alarm that an observed value calls for, still without its id and start.
fn alarm_for(parameter: Parameter, value: f64, rules: &RuleSet) -> Option<Alarm> {
    let quantity = rules.catalogue().get(parameter)?;
    let concern = if parameter == Parameter::CONSCIOUSNESS {
        reduced_consciousness(value)?
    } else {
        violated_limit(parameter, quantity, value, rules)?
    };
    Some(Alarm {
        id: 0,
        rule: format!("observed:{parameter}"),
        kind: Kind::Physiological,
        deviations: vec![concern.condition.clone()],
        condition: concern.condition,
        priority: concern.priority,
        reason: concern.reason,
        since: Time::ZERO,
        recovering: false,
        parameter: Some(parameter),
        value: Some(value),
    })
}

/// What is wrong with an observed value.
struct Concern {
    condition: String,
    priority: Priority,
    reason: String,
}

fn reduced_consciousness(level: f64) -> Option<Concern> {
    let state = match level as usize {
        1 => "New confusion",
        2 => "Responds only to voice",
        3 => "Responds only to pain",
        4 => "Unresponsive",
        _ => return None,
    };
    let priority = if level >= RESPONDS_ONLY_TO_PAIN {
        Priority::High
    } else {
        Priority::Medium
    };
    Some(Concern {
        condition: "consciousness_reduced".to_owned(),
        priority,
        reason: format!("{state}, as entered by hand"),
    })
}

/// Of the limits that `value` is past, the one with the highest priority.
fn violated_limit(
    parameter: Parameter,
    quantity: &Quantity,
    value: f64,
    rules: &RuleSet,
) -> Option<Concern> {
    let limit = rules
        .limits()
        .into_iter()
        .filter(|limit| limit.parameter == parameter && limit.side.is_past(value, limit.limit))
        .max_by_key(|limit| limit.priority)?;
    let side = limit.side;

    let mut level = limit.limit;
    let mut priority = limit.priority;
    if let Some(emergency) = limit.emergency
        && side.is_past(value, emergency)
    {
        level = emergency;
        priority = Priority::High;
    }
    let reason = format!(
        "{}, {} {}, as entered by hand",
        quantity.beside(value, level),
        side.word(),
        quantity.threshold(level)
    );
    Some(Concern {
        condition: side.condition(parameter),
        priority,
        reason,
    })
}
