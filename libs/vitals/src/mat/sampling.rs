//! The grid onto which a mat's elements and its reference are brought.

/// Samples a second.
pub(super) const RATE: f64 = 100.0;
