//! All that is known of the patient: what sensors have measured and what people have observed.

use std::collections::{BTreeMap, BTreeSet};

use crate::news2::{News2, Spo2Scale};
use crate::observed::Observations;
use crate::parameter::Parameter;
use crate::time::Time;
use crate::track::{Measured, Track};
use crate::vital::Vital;

#[derive(Debug, Default)]
pub(crate) struct Tracks {
    pub(crate) all: BTreeMap<Parameter, Track>,
    pub(crate) observations: Observations,
    pub(crate) spo2_scale: Spo2Scale,
    now: Time,
}

impl Tracks {
    pub(crate) fn now(&self) -> Time {
        self.now
    }

    /// Begins a step. The clock never goes back, even if one source lags behind another.
    pub(crate) fn advance(&mut self, now: Time) {
        self.now = self.now.max(now);
        for track in self.all.values_mut() {
            track.is_fresh = false;
        }
    }

    /// The parameter's valid sample of this step.
    pub(crate) fn fresh(&self, parameter: Parameter) -> Option<&Measured> {
        let track = self.all.get(&parameter)?;
        if !track.is_fresh {
            return None;
        }
        track.last_valid.as_ref()
    }

    pub(crate) fn last_valid(&self, parameter: Parameter) -> Option<&Measured> {
        self.all.get(&parameter)?.last_valid.as_ref()
    }

    /// A sensor's value or a person's, whichever is the newer.
    pub(crate) fn vital(&self, parameter: Parameter) -> Option<Vital> {
        if let Some(observation) = self.observations.by_parameter.get(&parameter) {
            let observed = observation.vital(parameter, self.now);
            let sensor_age = self.last_valid(parameter).map(|last| self.now - last.at);
            if sensor_age.is_none_or(|age| observed.age <= age) {
                return Some(observed);
            }
        }
        let track = self.all.get(&parameter)?;
        Some(track.vital(parameter, self.now))
    }

    /// Every parameter that has ever had a sample or an observation, by name.
    pub(crate) fn vitals(&self) -> Vec<Vital> {
        let observed = self.observations.by_parameter.keys();
        let known: BTreeSet<_> = self.all.keys().chain(observed).collect();
        known
            .into_iter()
            .filter_map(|parameter| self.vital(*parameter))
            .collect()
    }

    pub(crate) fn news2(&self) -> News2 {
        News2::score(self.spo2_scale, |parameter| self.vital(parameter)?.value)
    }
}
