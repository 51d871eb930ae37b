//! A wave on its even grid, across gaps.

use alarm_engine::{Absence, Reading};

use crate::dsp::{Resampler, Tick};

/// After a longer gap the sensor may have been moved, so nothing that was learnt of the patient is kept.
const LONGEST_REMEMBERED_GAP: f64 = 30.0;

/// A wave on its even grid, with what is being learnt from it.
#[derive(Clone, Debug)]
pub(crate) struct Stream<T> {
    resampler: Resampler,
    state: T,
    fresh: fn() -> T,
    resumed: Option<fn(&T, f64) -> T>,
    last_value: f64,
    /// Why the source last gave no value.
    absence: Absence,
}

impl<T> Stream<T> {
    pub(crate) fn new(rate: f64, period: f64, fresh: fn() -> T) -> Self {
        Self {
            resampler: Resampler::new(rate, period),
            state: fresh(),
            fresh,
            resumed: None,
            last_value: f64::NEG_INFINITY,
            absence: Absence::Blank,
        }
    }

    pub(crate) fn push(
        &mut self,
        at: f64,
        reading: Reading,
        mut take: impl FnMut(&mut T, f64, f64),
    ) {
        match reading {
            Reading::Valid { value, .. } => self.resampler.push(at, value, |tick| match tick {
                Tick::Restart => {
                    let gap = at - self.last_value;
                    let resumed = self.resumed.filter(|_| gap <= LONGEST_REMEMBERED_GAP);
                    self.state =
                        resumed.map_or_else(self.fresh, |resumed| resumed(&self.state, gap));
                    (self.last_value, self.absence) = (at, Absence::Blank);
                }
                Tick::Value(at, value) => {
                    self.last_value = at;
                    take(&mut self.state, at, value);
                }
            }),
            Reading::Missing(absence) => self.absence = absence,
        }
    }

    /// `resumed` carries what matters over a gap of so many seconds.
    pub(crate) fn resuming(self, resumed: fn(&T, f64) -> T) -> Self {
        Self {
            resumed: Some(resumed),
            ..self
        }
    }

    pub(crate) fn current(&mut self, now: f64) -> Result<&mut T, Absence> {
        if self.resampler.is_current(now) {
            Ok(&mut self.state)
        } else {
            Err(self.absence)
        }
    }
}

/// No sensor gives numbers so large, and their squares would overflow the filters for good.
pub(crate) fn is_absurd(reading: Reading) -> bool {
    reading
        .value()
        .is_some_and(|value| !(-1e12..=1e12).contains(&value))
}
