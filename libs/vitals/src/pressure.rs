//! Systolic, diastolic and mean pressure from an arterial wave in mmHg.

use alarm_engine::{Absence, Reading};

use crate::dsp::{mean, median};
use crate::estimate::{quality_of, reading};
use crate::pulse::{Pulse, cause_of_silence};

const WINDOW: f64 = 8.0;
/// Outside these means the line is open to the air or being flushed.
pub(crate) const POSSIBLE_MEAN: (f64, f64) = (8.0, 250.0);
/// A line that is exactly flat above this is at the top of its scale. Below, it may be a heart that has stopped.
const PINNED_ABOVE: f64 = 120.0;
/// Any less is not a pulse that could be felt.
const LEAST_PULSE_PRESSURE: f64 = 5.0;

/// Systolic, diastolic, mean, and the pulse rate.
pub(crate) fn pressures(pulse: &Pulse, now: f64) -> [Reading; 4] {
    let level = mean(pulse.wave.last(4.0).iter().copied());
    let is_pinned = cause_of_silence(&pulse.wave, Absence::PoorSignal) == Absence::Disconnected
        && level > Some(PINNED_ABOVE);
    if is_pinned || level.is_none_or(|level| level < POSSIBLE_MEAN.0 || level > POSSIBLE_MEAN.1) {
        return [Reading::Missing(Absence::Disconnected); 4];
    }
    let rate = pulse.pulse_rate(now);
    let strokes = || pulse.recent(now, WINDOW);
    let (systolic, diastolic) = (
        median(strokes().map(|stroke| stroke.peak)),
        median(strokes().map(|stroke| stroke.foot)),
    );
    let none = Reading::Missing(Absence::PoorSignal);
    if rate.value().is_none()
        || strokes().count() < 3
        || systolic
            .zip(diastolic)
            .is_none_or(|(high, low)| high - low < LEAST_PULSE_PRESSURE)
    {
        // A line without a pulse may be damped, or the heart may have stopped. Its mean still tells which.
        let is_settled = pulse.wave.last(WINDOW).len() > pulse.wave.last(WINDOW / 2.0).len();
        return [
            none,
            none,
            reading(level.filter(|_| is_settled), 0.3, Absence::PoorSignal),
            none,
        ];
    }
    let [systolic, diastolic, mean] = [
        systolic,
        diastolic,
        median(strokes().map(|stroke| stroke.level)),
    ];
    let [systolic, diastolic, mean] = [systolic, diastolic, mean]
        .map(|value| reading(value, quality_of(rate), Absence::PoorSignal));
    [systolic, diastolic, mean, rate]
}
