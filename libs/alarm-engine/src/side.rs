//! The two ways in which a value can be outside a limit.

use crate::parameter::Parameter;

/// Which way a limit is violated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    /// By smaller values.
    Low,
    /// By greater values.
    High,
}

impl Side {
    /// Multiplies a difference or slope so that "further out" is positive.
    pub(crate) fn outward(self) -> f64 {
        match self {
            Self::Low => -1.0,
            Self::High => 1.0,
        }
    }

    /// How far `value` is past `limit`; not positive when it is inside.
    ///
    /// A mean of values that all equal the limit may differ from it in the last bit, which is no
    /// violation.
    pub fn depth(self, value: f64, limit: f64) -> f64 {
        let depth = self.outward() * (value - limit);
        if depth.abs() < 1e-9 { 0.0 } else { depth }
    }

    /// Whether `value` violates `limit`. A value on the limit is inside it.
    pub(crate) fn is_past(self, value: f64, limit: f64) -> bool {
        self.depth(value, limit) > 0.0
    }

    /// The name of a violation on this side, such as `spo2_low`.
    pub(crate) fn condition(self, parameter: Parameter) -> String {
        format!("{parameter}_{}", self.as_str())
    }

    /// `low` or `high`, as in conditions and settings.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Low => "low",
            Self::High => "high",
        }
    }

    /// `below` or `above`, as in reasons.
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Low => "below",
            Self::High => "above",
        }
    }
}
