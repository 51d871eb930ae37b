//! What a nurse sets, and how layers of it combine.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::news2::Spo2Scale;
use crate::{Parameter, Refusal, Sensitivity, Side};

/// One layer of choices. Whatever it leaves out comes from the layer below.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sensitivity: Option<Sensitivity>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) limits: BTreeMap<Parameter, Limits>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) patterns: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) presets: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) spo2_scale: Option<Spo2Scale>,
}

impl Settings {
    /// Reads the text of a settings file.
    pub fn from_toml(text: &str) -> Result<Self, Refusal> {
        Ok(toml::from_str(text)?)
    }

    /// The same, with this sensitivity for the whole bed.
    pub fn with_sensitivity(self, sensitivity: Sensitivity) -> Self {
        Self {
            sensitivity: Some(sensitivity),
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Limits {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) low: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) high: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    emergency_low: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    emergency_high: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sensitivity: Option<Sensitivity>,
}

impl Limits {
    pub(crate) fn sets_a_number(&self) -> bool {
        self.low
            .or(self.high)
            .or(self.emergency_low)
            .or(self.emergency_high)
            .is_some()
    }
}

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
