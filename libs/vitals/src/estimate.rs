//! A measured value with its quality, or the reason why there is none.

use alarm_engine::{Absence, Reading};

use crate::dsp::Ring;

/// Below this quality no number is given.
const LEAST_QUALITY: f64 = 0.2;

/// A measured value that may or may not be good enough to show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// From 0 to 1.
    pub(crate) quality: f64,
}

impl Estimate {
    pub(crate) fn no_better_than(self, quality: f64) -> Self {
        Self {
            value: self.value,
            quality: self.quality.min(quality),
        }
    }
}

/// The reading for a value of this quality.
pub(crate) fn reading(value: Option<f64>, quality: f64, otherwise: Absence) -> Reading {
    match value {
        Some(value) if value.is_finite() && quality >= LEAST_QUALITY => Reading::Valid {
            value,
            quality: quality.min(1.0) as f32,
        },
        _ => Reading::Missing(otherwise),
    }
}

pub(crate) fn reading_of(estimate: Option<Estimate>, otherwise: Absence) -> Reading {
    match estimate {
        Some(Estimate { value, quality }) => reading(Some(value), quality, otherwise),
        None => Reading::Missing(otherwise),
    }
}

pub(crate) fn quality_of(reading: Reading) -> f64 {
    match reading {
        Reading::Valid { quality, .. } => quality.into(),
        Reading::Missing(_) => 0.0,
    }
}

/// Why a wave gives no value. A living signal is never exactly flat, so the sensor of a flat one
/// has come off.
pub(crate) fn cause_of_silence(wave: &Ring) -> Absence {
    let last = wave.last(2.0);
    let is_flat = last
        .iter()
        .all(|value| (value - last[0]).abs() <= 1e-9 * last[0].abs());
    if is_flat {
        Absence::Disconnected
    } else {
        Absence::PoorSignal
    }
}
