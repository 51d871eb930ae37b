//! All that is known of the patient: what sensors have measured and what people have observed.

use std::collections::BTreeMap;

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
        self.all
            .values_mut()
            .for_each(|track| track.is_fresh = false);
    }

    /// The parameter's valid sample of this step.
    pub(crate) fn fresh(&self, parameter: Parameter) -> Option<&Measured> {
        self.all
            .get(&parameter)
            .filter(|track| track.is_fresh)?
            .last_valid
            .as_ref()
    }

    pub(crate) fn last_valid(&self, parameter: Parameter) -> Option<&Measured> {
        self.all.get(&parameter)?.last_valid.as_ref()
    }

    /// A sensor's value or a person's, whichever is the newer.
    pub(crate) fn vital(&self, parameter: Parameter) -> Option<Vital> {
        let observed = self
            .observations
            .0
            .get(&parameter)
            .map(|observation| observation.vital(parameter, self.now));
        let is_newer = |observed: &Vital| {
            self.last_valid(parameter)
                .is_none_or(|last| observed.age <= self.now - last.at)
        };
        observed
            .filter(is_newer)
            .or_else(|| Some(self.all.get(&parameter)?.vital(parameter, self.now)))
    }

    pub(crate) fn news2(&self) -> News2 {
        News2::score(self.spo2_scale, |parameter| self.vital(parameter)?.value)
    }
}
