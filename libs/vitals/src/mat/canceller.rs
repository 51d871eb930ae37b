//! Takes out of a mat's signal whatever a reference sensor, which feels only the background, can
//! predict.

use nalgebra::{SMatrix, SVector};

use super::sampling::RATE;
use crate::dsp::Filter;

/// The path from the reference to the mat may delay and ring for this many samples.
const TAPS: usize = 16;
/// The fit forgets with this time constant, in seconds: long against a heartbeat, short against a
/// change of posture.
const MEMORY: f64 = 30.0;

/// A least-squares filter, fitted anew each second.
#[derive(Clone, Debug)]
pub(super) struct Canceller {
    /// Breathing is large and has nothing to do with the fit, so the fit sees the mat without it.
    mat_fit_band: Filter,
    /// The same band for the reference.
    reference_fit_band: Filter,
    /// Takes the steady level off the reference.
    level_off: Filter,
    /// The reference's last samples, newest first.
    recent: SVector<f64, TAPS>,
    recent_for_fit: SVector<f64, TAPS>,
    covariance: SMatrix<f64, TAPS, TAPS>,
    correlation: SVector<f64, TAPS>,
    weights: SVector<f64, TAPS>,
    samples: u32,
}

impl Canceller {
    pub(super) fn new() -> Self {
        let fit_band = Filter::new(RATE, &[1.0], &[]);
        Self {
            mat_fit_band: fit_band.clone(),
            reference_fit_band: fit_band,
            level_off: Filter::new(RATE, &[0.01], &[]),
            recent: SVector::zeros(),
            recent_for_fit: SVector::zeros(),
            covariance: SMatrix::zeros(),
            correlation: SVector::zeros(),
            weights: SVector::zeros(),
            samples: 0,
        }
    }

    /// The mat's sample without the background.
    pub(super) fn clean(&mut self, mat: f64, reference: f64, is_moving: bool) -> f64 {
        shift_in(&mut self.recent, self.level_off.run(reference));
        shift_in(
            &mut self.recent_for_fit,
            self.reference_fit_band.run(reference),
        );

        // The patient's movement would spoil the fit, so it counts for little. It must count for
        // something, because a rough road on an outdated fit looks like movement too.
        let weight = if is_moving { 0.02 } else { 1.0 };
        self.covariance
            .ger(weight, &self.recent_for_fit, &self.recent_for_fit, 1.0);
        self.correlation += self.recent_for_fit * (weight * self.mat_fit_band.run(mat));

        self.samples += 1;
        if self.samples.is_multiple_of(RATE as u32) {
            self.refit();
        }
        mat - self.weights.dot(&self.recent)
    }

    fn refit(&mut self) {
        // The ridge keeps the weights small in the bands where the reference has nothing to say.
        let ridge = SMatrix::identity() * (1e-6 * self.covariance.trace());
        if let Some(fit) = (self.covariance + ridge).cholesky() {
            self.weights = fit.solve(&self.correlation);
        }

        self.covariance *= 1.0 - 1.0 / MEMORY;
        self.correlation *= 1.0 - 1.0 / MEMORY;
    }
}

fn shift_in(recent: &mut SVector<f64, TAPS>, newest: f64) {
    recent.as_mut_slice().rotate_right(1);
    recent[0] = newest;
}
