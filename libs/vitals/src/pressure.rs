//! Systolic, diastolic and mean pressure from an arterial wave in mmHg.

use alarm_engine::{Absence, Reading};

use crate::dsp::{mean, median};
use crate::estimate::{cause_of_silence, quality_of, reading};
use crate::pulse::Pulse;

const WINDOW: f64 = 8.0;
/// Under this mean the line is open to the air.
pub(crate) const LOWEST_MEAN: f64 = 8.0;
/// Over this mean the line is being flushed.
pub(crate) const HIGHEST_MEAN: f64 = 250.0;
/// A line that is exactly flat above this is at the top of its scale. Below, it may be a heart
/// that has stopped.
const PINNED_ABOVE: f64 = 120.0;
/// Any less is not a pulse that could be felt.
const LEAST_PULSE_PRESSURE: f64 = 5.0;

/// What is measured of an arterial line in one second.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pressures {
    pub(crate) systolic: Reading,
    pub(crate) diastolic: Reading,
    pub(crate) mean: Reading,
    pub(crate) pulse_rate: Reading,
}

impl Pressures {
    pub(crate) fn missing(absence: Absence) -> Self {
        let missing = Reading::Missing(absence);
        Self {
            systolic: missing,
            diastolic: missing,
            mean: missing,
            pulse_rate: missing,
        }
    }

    pub(crate) fn measure(pulse: &Pulse, now: f64) -> Self {
        let Some(level) = mean(pulse.wave.last(4.0).iter().copied()) else {
            return Self::missing(Absence::Disconnected);
        };
        let is_open = level < LOWEST_MEAN;
        let is_flushed = level > HIGHEST_MEAN;
        let is_pinned =
            level > PINNED_ABOVE && cause_of_silence(&pulse.wave) == Absence::Disconnected;
        if is_open || is_flushed || is_pinned {
            return Self::missing(Absence::Disconnected);
        }

        Self::of_beats(pulse, now).unwrap_or_else(|| Self::without_pulse(pulse, level))
    }

    /// None if the line shows no pulse.
    fn of_beats(pulse: &Pulse, now: f64) -> Option<Self> {
        let pulse_rate = pulse.pulse_rate(now);
        let strokes = || pulse.recent(now, WINDOW);
        if pulse_rate.value().is_none() || strokes().count() < 3 {
            return None;
        }

        let systolic = median(strokes().map(|stroke| stroke.peak))?;
        let diastolic = median(strokes().map(|stroke| stroke.foot))?;
        if systolic - diastolic < LEAST_PULSE_PRESSURE {
            return None;
        }

        let mean = median(strokes().map(|stroke| stroke.level));
        let quality = quality_of(pulse_rate);
        Some(Self {
            systolic: reading(Some(systolic), quality, Absence::PoorSignal),
            diastolic: reading(Some(diastolic), quality, Absence::PoorSignal),
            mean: reading(mean, quality, Absence::PoorSignal),
            pulse_rate,
        })
    }

    /// A line without a pulse may be damped, or the heart may have stopped. Its mean `level` still
    /// tells which.
    fn without_pulse(pulse: &Pulse, level: f64) -> Self {
        let mut pressures = Self::missing(Absence::PoorSignal);
        let is_settled = pulse.wave.last(WINDOW).len() > pulse.wave.last(WINDOW / 2.0).len();
        if is_settled {
            pressures.mean = reading(Some(level), 0.3, Absence::PoorSignal);
        }
        pressures
    }
}
