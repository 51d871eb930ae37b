//! What people have measured or seen themselves.
//!
//! An observation never passes through a sensor's windows and rules: it needs no verifying, no
//! stream can outvote it, and it cannot hide a sensor that has failed.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::Alarm;
use crate::event_log::EventLog;
use crate::parameter::Parameter;
use crate::time::{Time, secs};
use crate::vital::Vital;

/// An observation counts for as long as NEWS2's longest round.
const COUNTS_FOR: Duration = secs(12 * 3600);
/// The latest observation of each parameter.
#[derive(Debug, Default)]
pub(crate) struct Observations {
    pub(crate) by_parameter: BTreeMap<Parameter, Observation>,
}

impl Observations {
    pub(crate) fn handle(&mut self, now: Time, parameter: Parameter, value: f64, age: Duration) {
        let mut observation = Observation {
            value,
            at: now,
            age,
            alarm: None,
            is_acknowledged: false,
            is_settled: false,
        };
        if let Some(earlier) = self.by_parameter.get(&parameter) {
            // The hub repeats what it has after every break in contact.
            let is_nothing_new = earlier.value == value || earlier.age_at(now) <= age;
            if !age.is_zero() && is_nothing_new {
                return;
            }
            // A patient who has been drowsy for days must not call at every round.
            let is_no_worse = earlier.alarm.is_none() && value <= earlier.value;
            observation.is_settled = parameter == Parameter::CONSCIOUSNESS && is_no_worse;
            observation.alarm.clone_from(&earlier.alarm);
        }
        self.by_parameter.insert(parameter, observation);
    }

    pub(crate) fn handle_acknowledge(&mut self, alarm_id: u64) {
        for observation in self.by_parameter.values_mut() {
            if let Some(alarm) = &observation.alarm
                && alarm.id == alarm_id
            {
                observation.is_acknowledged = true;
            }
        }
    }

    pub(crate) fn alarms(&self) -> impl Iterator<Item = Alarm> {
        self.by_parameter
            .values()
            .filter_map(|observation| observation.alarm.clone())
    }

    pub(crate) fn forget(&mut self, now: Time, reason: &str, log: &mut EventLog) {
        for alarm in self.alarms() {
            log.push_cleared(now, alarm, reason.to_owned());
        }
        self.by_parameter.clear();
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Observation {
    value: f64,
    /// When it reached the bed.
    pub(crate) at: Time,
    /// How old it was then.
    age: Duration,
    pub(crate) alarm: Option<Alarm>,
    pub(crate) is_acknowledged: bool,
    /// It has alarmed and that is over, or there was nothing new in it.
    pub(crate) is_settled: bool,
}

impl Observation {
    fn age_at(&self, now: Time) -> Duration {
        now - self.at + self.age
    }

    pub(crate) fn vital(&self, parameter: Parameter, now: Time) -> Vital {
        let age = self.age_at(now);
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
