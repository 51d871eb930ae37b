//! Takes out of a mat's signal whatever a reference sensor, which feels only the background, can predict.

use nalgebra::{SMatrix, SVector};

use super::RATE;
use crate::dsp::Filter;

/// The path from the reference to the mat may delay and ring for this many samples.
const TAPS: usize = 16;
/// The fit forgets with this time constant, in seconds: long against a heartbeat, short against a change of posture.
const MEMORY: f64 = 30.0;

/// A least-squares filter, fitted anew each second.
#[derive(Clone, Debug)]
pub(super) struct Canceller {
    /// Breathing is large and has nothing to do with the fit, so the fit sees both signals without it.
    fit_bands: [Filter; 2],
    level_off: Filter,
    recent: SVector<f64, TAPS>,
    recent_for_fit: SVector<f64, TAPS>,
    covariance: SMatrix<f64, TAPS, TAPS>,
    correlation: SVector<f64, TAPS>,
    weights: SVector<f64, TAPS>,
    samples: u32,
}

impl Canceller {
    pub(super) fn new() -> Self {
        let (band, zeros) = (Filter::new(RATE, &[1.0], &[]), SVector::zeros());
        let (fit_bands, level_off) = ([band.clone(), band], Filter::new(RATE, &[0.01], &[]));
        Self {
            fit_bands,
            level_off,
            recent: zeros,
            recent_for_fit: zeros,
            covariance: SMatrix::zeros(),
            correlation: zeros,
            weights: zeros,
            samples: 0,
        }
    }

    /// The mat's sample without the background. The fit rests while the patient moves, which would spoil it.
    pub(super) fn clean(&mut self, mat: f64, reference: f64, is_moving: bool) -> f64 {
        for (recent, newest) in [
            (&mut self.recent, self.level_off.run(reference)),
            (&mut self.recent_for_fit, self.fit_bands[0].run(reference)),
        ] {
            recent.as_mut_slice().rotate_right(1);
            recent[0] = newest;
        }
        // Slowly, but not never: a rough road on an outdated fit looks like movement too.
        let weight = if is_moving { 0.02 } else { 1.0 };
        self.covariance
            .ger(weight, &self.recent_for_fit, &self.recent_for_fit, 1.0);
        self.correlation += self.recent_for_fit * (weight * self.fit_bands[1].run(mat));
        self.samples += 1;
        if self.samples.is_multiple_of(RATE as u32) {
            // The ridge keeps the weights small in the bands where the reference has nothing to say.
            let ridge = SMatrix::identity() * (1e-6 * self.covariance.trace());
            self.weights = (self.covariance + ridge)
                .cholesky()
                .map_or(self.weights, |fit| fit.solve(&self.correlation));
            self.covariance *= 1.0 - 1.0 / MEMORY;
            self.correlation *= 1.0 - 1.0 / MEMORY;
        }
        mat - self.weights.dot(&self.recent)
    }
}
