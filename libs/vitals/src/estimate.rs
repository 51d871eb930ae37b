//! A measured value with its quality, or the reason why there is none.

use alarm_engine::{Absence, Reading};

/// Below this quality no number is given.
const LEAST_QUALITY: f64 = 0.2;

/// The reading for a value of this quality.
pub(crate) fn reading(value: Option<f64>, quality: f64, otherwise: Absence) -> Reading {
    match value.filter(|value| value.is_finite() && quality >= LEAST_QUALITY) {
        Some(value) => Reading::Valid {
            value,
            quality: quality.min(1.0) as f32,
        },
        None => Reading::Missing(otherwise),
    }
}

pub(crate) fn quality_of(reading: Reading) -> f64 {
    match reading {
        Reading::Valid { quality, .. } => quality.into(),
        Reading::Missing(_) => 0.0,
    }
}
