//! The settings in force after every layer has been applied, and where each came from.

use std::collections::BTreeMap;

use crate::news2::Spo2Scale;
use crate::parameter::Parameter;
use crate::sensitivity::Sensitivity;
use crate::settings::{Limits, Settings};
use crate::side::Side;

/// One value in force, and the layer that it came from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origin {
    /// As in a settings file: `limits.spo2.low`.
    pub key: String,
    /// The value, as text.
    pub value: String,
    /// Such as `profile adult-ward` or `patient preset copd`.
    pub from: String,
}

/// The layers applied one over another.
#[derive(Clone, Debug, Default)]
pub(crate) struct Resolved {
    pub(crate) sensitivity: Sensitivity,
    pub(crate) own_sensitivity: BTreeMap<Parameter, Sensitivity>,
    pub(crate) limits: BTreeMap<(Parameter, Side), f64>,
    pub(crate) emergencies: BTreeMap<(Parameter, Side), f64>,
    pub(crate) patterns: Vec<String>,
    pub(crate) spo2_scale: Spo2Scale,
    /// By key.
    origins: BTreeMap<String, Origin>,
}

impl Resolved {
    /// Lays `layer` over what is there.
    pub(crate) fn apply(&mut self, from: &str, layer: &Settings) {
        if let Some(sensitivity) = layer.sensitivity {
            // Turning the whole bed up must not leave one parameter behind at a lower layer's
            // value.
            self.own_sensitivity.clear();
            self.origins.retain(|key, _| !key.ends_with(".sensitivity"));
            self.sensitivity = sensitivity;
            self.note("sensitivity".into(), sensitivity, from);
        }
        if let Some(patterns) = &layer.patterns {
            self.patterns.clone_from(patterns);
            let names = if patterns.is_empty() {
                "none".to_owned()
            } else {
                patterns.join(", ")
            };
            self.note("patterns".into(), names, from);
        }
        if let Some(scale) = layer.spo2_scale {
            self.spo2_scale = scale;
            self.note("spo2_scale".into(), u8::from(scale), from);
        }
        for (&parameter, limits) in &layer.limits {
            self.apply_limits(from, parameter, limits);
        }
    }

    fn apply_limits(&mut self, from: &str, parameter: Parameter, limits: &Limits) {
        for side in [Side::Low, Side::High] {
            if let Some(limit) = limits.limit(side) {
                self.limits.insert((parameter, side), limit);
                self.note(limit_key(parameter, side), limit, from);
            }
            if let Some(emergency) = limits.emergency(side) {
                self.emergencies.insert((parameter, side), emergency);
                self.note(emergency_key(parameter, side), emergency, from);
            }
        }
        if let Some(sensitivity) = limits.sensitivity {
            self.own_sensitivity.insert(parameter, sensitivity);
            self.note(format!("limits.{parameter}.sensitivity"), sensitivity, from);
        }
    }

    /// Records where the value of `key` came from.
    pub(crate) fn note(&mut self, key: String, value: impl ToString, from: &str) {
        let origin = Origin {
            key: key.clone(),
            value: value.to_string(),
            from: from.to_owned(),
        };
        self.origins.insert(key, origin);
    }

    pub(crate) fn sensitivity_of(&self, parameter: Parameter) -> Sensitivity {
        self.own_sensitivity
            .get(&parameter)
            .copied()
            .unwrap_or(self.sensitivity)
    }

    pub(crate) fn origins(&self) -> impl Iterator<Item = Origin> {
        self.origins.values().cloned()
    }
}

/// A limit's key in a settings file, such as `limits.spo2.low`.
pub(crate) fn limit_key(parameter: Parameter, side: Side) -> String {
    format!("limits.{parameter}.{}", side.as_str())
}

/// An emergency value's key in a settings file, such as `limits.spo2.emergency_low`.
pub(crate) fn emergency_key(parameter: Parameter, side: Side) -> String {
    format!("limits.{parameter}.emergency_{}", side.as_str())
}
