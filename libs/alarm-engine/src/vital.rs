//! A parameter as the screen shows it.

use std::time::Duration;

use crate::parameter::Parameter;

/// A parameter as the screen shows it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Vital {
    /// What it is.
    pub parameter: Parameter,
    /// The slow measurement, at the parameter's precision. None when it is missing or stale.
    pub value: Option<f64>,
    /// The fast measurement.
    pub fast: Option<f64>,
    /// The last reading itself, with one digit more.
    pub raw: Option<f64>,
    /// From 0 to 1.
    pub quality: f32,
    /// How long ago the last valid reading was taken.
    pub age: Duration,
    /// A person has entered it.
    pub is_by_hand: bool,
}
