//! Keeps a wave on its even grid, and decides what is remembered across a gap.

use alarm_engine::{Absence, Reading};

use crate::dsp::{Resampler, Tick};

/// After a longer gap the sensor may have been moved, so nothing that was learnt of the patient is
/// kept.
const LONGEST_REMEMBERED_GAP: f64 = 30.0;

/// A wave on its even grid, with what is being learnt from it.
#[derive(Clone, Debug)]
pub(crate) struct Stream<T> {
    resampler: Resampler,
    state: T,
    /// Makes the state in which nothing is known.
    fresh: fn() -> T,
    /// Makes the state after a gap of so many seconds, from the one before it.
    resumed: Option<fn(&T, f64) -> T>,
    last_value_at: f64,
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
            last_value_at: f64::NEG_INFINITY,
            absence: Absence::Blank,
        }
    }

    /// Gives `take` the state with each time and value that the point adds to the grid.
    pub(crate) fn push(
        &mut self,
        at: f64,
        reading: Reading,
        mut take: impl FnMut(&mut T, f64, f64),
    ) {
        let value = match reading {
            Reading::Valid { value, .. } => value,
            Reading::Missing(absence) => {
                self.absence = absence;
                return;
            }
        };

        self.resampler.push(at, value, |tick| match tick {
            Tick::Restart => {
                let gap = at - self.last_value_at;
                self.state = match self.resumed {
                    Some(resumed) if gap <= LONGEST_REMEMBERED_GAP => resumed(&self.state, gap),
                    _ => (self.fresh)(),
                };
                self.last_value_at = at;
                self.absence = Absence::Blank;
            }
            Tick::Value(sample) => {
                self.last_value_at = sample.at;
                take(&mut self.state, sample.at, sample.value);
            }
        });
    }

    /// `resumed` carries what matters over a gap of so many seconds.
    pub(crate) fn resuming(self, resumed: fn(&T, f64) -> T) -> Self {
        Self {
            resumed: Some(resumed),
            ..self
        }
    }

    /// The state, or why the wave has not reached `now`.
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
