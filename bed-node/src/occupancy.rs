//! Whose bed this is, and whether their alarms are off for a while.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use alarm_engine::{Alarm, Kind, Parameter, Sample, Time};
use serde::{Deserialize, Serialize};

pub(crate) const STORE_KEY: &str = "occupancy";

/// Counts changes of patient. Data carry the count that they were made under, so that none in
/// flight reach the next patient.
#[derive(Clone, Debug, Default)]
pub(crate) struct Generation(Arc<AtomicU64>);

impl Generation {
    pub(crate) fn current(&self) -> u64 {
        self.0.load(Ordering::SeqCst)
    }

    pub(crate) fn advance(&self) {
        self.0.fetch_add(1, Ordering::SeqCst);
    }
}

/// The fields are those of the hub's message. A standby is not stored, so a restart turns the
/// alarms on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Occupancy {
    pub(crate) stay: u64,
    pub(crate) cleared: u64,
    pub(crate) is_vacant: bool,
    /// The parameters that have had a value since the bed was last cleared.
    #[serde(skip)]
    pub(crate) measured: BTreeSet<Parameter>,
    #[serde(skip)]
    pub(crate) standby_until: Option<Time>,
}

impl Occupancy {
    pub(crate) fn handle_sample(&mut self, sample: &Sample) {
        if sample.reading.value().is_some() {
            self.measured.insert(sample.parameter);
        }
    }

    /// In a vacant bed a parameter is watched from its first value on.
    pub(crate) fn watches(&self, parameter: Parameter) -> bool {
        !self.is_vacant || self.measured.contains(&parameter)
    }

    pub(crate) fn is_on_standby(&self) -> bool {
        self.standby_until.is_some()
    }

    pub(crate) fn standby_left(&self, now: Time) -> Duration {
        self.standby_until
            .map_or(Duration::ZERO, |until| until - now)
    }

    pub(crate) fn shows(&self, alarm: &Alarm) -> bool {
        !self.is_on_standby() || !is_about_patient(alarm)
    }
}

/// Whether taking the patient and their sensors away could cause it.
pub(crate) fn is_about_patient(alarm: &Alarm) -> bool {
    let is_of_a_sensor = ["source_failed", "ecg_unreadable"].contains(&alarm.condition.as_str());
    alarm.kind == Kind::Physiological || alarm.parameter.is_some() || is_of_a_sensor
}

#[cfg(test)]
mod tests {
    use alarm_engine::{Absence, Reading};

    use super::*;

    /// Whether SpO2 is watched at each of a missing value, a value, and a missing one again.
    fn watched(mut occupancy: Occupancy) -> Vec<bool> {
        let off = Reading::Missing(Absence::Disconnected);
        let period = Duration::from_secs(1);
        let mut watched = Vec::new();
        for reading in [off, Reading::of(97.0), off] {
            occupancy.handle_sample(&Sample::new(Parameter::SPO2, Time::ZERO, reading, period));
            watched.push(occupancy.watches(Parameter::SPO2));
        }
        watched
    }

    #[test]
    fn a_vacant_bed_misses_only_a_signal_that_it_has_had() {
        let vacant = Occupancy {
            is_vacant: true,
            ..Occupancy::default()
        };
        assert_eq!(watched(vacant), [false, true, true]);
        assert_eq!(watched(Occupancy::default()), [true; 3]);
    }
}
