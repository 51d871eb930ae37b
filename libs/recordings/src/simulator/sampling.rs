//! The rate and the noise that all simulated signals share.

use fastrand::Rng;

/// Samples a second.
pub(super) const RATE: f64 = 125.0;

/// Near enough to a standard normal deviate, and never far out in its tails.
pub(super) fn gaussian(rng: &mut Rng) -> f64 {
    (rng.f64() + rng.f64() + rng.f64() - 1.5) * 2.0
}
