//! The settings in force after every layer has been applied, and where each came from.

use std::collections::BTreeMap;

use crate::news2::Spo2Scale;
use crate::parameter::Parameter;
use crate::sensitivity::Sensitivity;
use crate::settings::Settings;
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
    origins: BTreeMap<String, (String, String)>,
}

impl Resolved {
    /// Lays `layer` over what is there.
    pub(crate) fn apply(&mut self, from: &str, layer: &Settings) {
        if let Some(sensitivity) = layer.sensitivity {
            // Turning the whole bed up must not leave one parameter behind at a lower layer's value.
            self.own_sensitivity.clear();
            self.origins.retain(|key, _| !key.ends_with(".sensitivity"));
            self.sensitivity = sensitivity;
            self.note("sensitivity".into(), sensitivity, from);
        }
        if let Some(patterns) = &layer.patterns {
            self.patterns.clone_from(patterns);
            self.note(
                "patterns".into(),
                if patterns.is_empty() {
                    "none".into()
                } else {
                    patterns.join(", ")
                },
                from,
            );
        }
        if let Some(scale) = layer.spo2_scale {
            self.spo2_scale = scale;
            self.note("spo2_scale".into(), u8::from(scale), from);
        }
        for (&parameter, limits) in &layer.limits {
            let sides = [
                (Side::Low, limits.low, limits.emergency_low),
                (Side::High, limits.high, limits.emergency_high),
            ];
            for (side, limit, emergency) in sides {
                if let Some(limit) = limit {
                    self.limits.insert((parameter, side), limit);
                    self.note(format!("limits.{parameter}.{}", side.as_str()), limit, from);
                }
                if let Some(emergency) = emergency {
                    self.emergencies.insert((parameter, side), emergency);
                    self.note(
                        format!("limits.{parameter}.emergency_{}", side.as_str()),
                        emergency,
                        from,
                    );
                }
            }
            if let Some(sensitivity) = limits.sensitivity {
                self.own_sensitivity.insert(parameter, sensitivity);
                self.note(format!("limits.{parameter}.sensitivity"), sensitivity, from);
            }
        }
    }

    pub(crate) fn note(&mut self, key: String, value: impl ToString, from: &str) {
        self.origins
            .insert(key, (value.to_string(), from.to_owned()));
    }

    pub(crate) fn sensitivity_of(&self, parameter: Parameter) -> Sensitivity {
        self.own_sensitivity
            .get(&parameter)
            .copied()
            .unwrap_or(self.sensitivity)
    }

    pub(crate) fn origins(&self) -> impl Iterator<Item = Origin> {
        self.origins.iter().map(|(key, (value, from))| Origin {
            key: key.clone(),
            value: value.clone(),
            from: from.clone(),
        })
    }
}
