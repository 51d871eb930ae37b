//! What a nurse sets.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::news2::Spo2Scale;
use crate::parameter::Parameter;
use crate::refusal::Refusal;
use crate::sensitivity::Sensitivity;
use crate::side::Side;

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

/// What one layer says about one parameter.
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
        self.low.is_some()
            || self.high.is_some()
            || self.emergency_low.is_some()
            || self.emergency_high.is_some()
    }

    pub(crate) fn limit(&self, side: Side) -> Option<f64> {
        match side {
            Side::Low => self.low,
            Side::High => self.high,
        }
    }

    pub(crate) fn emergency(&self, side: Side) -> Option<f64> {
        match side {
            Side::Low => self.emergency_low,
            Side::High => self.emergency_high,
        }
    }
}
