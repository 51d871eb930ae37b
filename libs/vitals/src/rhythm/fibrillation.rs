//! Whether an ECG is one unbroken oscillation, with no baseline and no sharp complexes.

use std::f64::consts::PI;

use super::evidence::Oscillation;
use super::hearing::LONG_ENOUGH;
use crate::dsp::Ring;
use crate::ecg::RATE;

/// The mean deflection, in mV, of a wave of about 0.1 mV from top to bottom. Anything finer is treated as asystole.
const FINEST: f64 = 0.025;
/// A sixth of the window that is under this share of the whole is a stretch of baseline.
const BASELINE: f64 = 0.45;

pub(super) fn oscillation(wave: &Ring) -> Option<Oscillation> {
    let values = Some(wave.last(LONG_ENOUGH))
        .filter(|values| values.len() as f64 >= LONG_ENOUGH * RATE - 1.0)?;
    let size =
        |values: &[f64]| values.iter().map(|value| value.abs()).sum::<f64>() / values.len() as f64;
    let whole = size(values);
    if whole < FINEST
        || values
            .chunks_exact(values.len() / 6)
            .any(|part| size(part) < BASELINE * whole)
    {
        return None;
    }
    // A sine cancels itself when it is added to its copy from half a period before. Noise shortens the period that
    // the slope suggests, so longer ones are tried too.
    let slope = values
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .sum::<f64>()
        / values.len() as f64;
    let tried = [0.9, 1.0, 1.1, 1.2, 1.3].map(|stretch| {
        let half = (stretch * PI * whole / slope).round();
        let pairs = || {
            values
                .iter()
                .zip(values.get(half as usize..).unwrap_or_default())
        };
        let leak = pairs().map(|(a, b)| (a + b).abs()).sum::<f64>()
            / pairs().map(|(a, b)| a.abs() + b.abs()).sum::<f64>();
        Oscillation {
            hertz: RATE / 2.0 / half,
            leak,
        }
    });
    tried
        .into_iter()
        .filter(|tried| tried.leak.is_finite())
        .min_by(|a, b| a.leak.total_cmp(&b.leak))
}
