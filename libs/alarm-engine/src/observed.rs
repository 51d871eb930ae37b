//! What people have measured or seen themselves.
//!
//! An observation never passes through a sensor's windows and rules: it needs no verifying, no stream can outvote it,
//! and it cannot hide a sensor that has failed.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::{Alarm, Transition};
use crate::event_log::EventLog;
use crate::parameter::Parameter;
use crate::time::{Time, secs};
use crate::vital::Vital;

/// NEWS2's longest round.
const COUNTS_FOR: Duration = secs(12 * 3600);
#[derive(Clone, Debug)]
pub(crate) struct Observation {
    value: f64,
    /// When it reached the bed, and how old it was then.
    pub(crate) at: Time,
    age: Duration,
    pub(crate) alarm: Option<Alarm>,
    pub(crate) is_acknowledged: bool,
    /// It has alarmed and that is over, or there was nothing new in it.
    pub(crate) is_settled: bool,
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
