//! Checks of a rule's keys that several methods share.

use std::time::Duration;

use crate::refusal::{Refusal, refuse};
use crate::spec::RuleSpec;

pub(super) fn required<T>(key: &str, value: Option<T>) -> Result<T, Refusal> {
    value.ok_or_else(|| Refusal::new(format!("{key} is missing")))
}

/// TOML allows `nan` and `inf`, and no comparison with either would ever alarm.
pub(crate) fn finite(key: &str, value: f64) -> Result<f64, Refusal> {
    if !value.is_finite() {
        refuse!("{key} is not a number ({value})");
    }
    Ok(value)
}

pub(super) fn not_negative(key: &str, value: f64) -> Result<f64, Refusal> {
    if finite(key, value)? < 0.0 {
        refuse!("{key} cannot be negative ({value})");
    }
    Ok(value)
}

/// As [`not_negative`], for a key that may be left out.
pub(super) fn not_negative_if_given(key: &str, value: Option<f64>) -> Result<Option<f64>, Refusal> {
    match value {
        Some(value) => Ok(Some(not_negative(key, value)?)),
        None => Ok(None),
    }
}

pub(super) fn window_of(spec: &RuleSpec) -> Result<Duration, Refusal> {
    match required("window", spec.window)?.0 {
        Duration::ZERO => refuse!("window must be longer than 0 s"),
        window => Ok(window),
    }
}
