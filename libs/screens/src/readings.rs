//! A bed's numbers, as every screen shows them.

use std::collections::BTreeMap;

use alarm_engine::Priority;
use proto::v1;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

/// What a bed measures and sounds now.
#[derive(Debug, Serialize, ToSchema)]
pub struct Readings {
    /// Only the parameters that have a value now.
    #[schema(value_type = BTreeMap<String, f64>)]
    vitals: BTreeMap<String, Value>,
    /// Every parameter that the bed has measured.
    measurements: Vec<Measurement>,
    /// Null for children and newborns, and while the bed is not live.
    news2: Option<News2>,
    /// Violations that have not alarmed yet.
    holds: Vec<Hold>,
    sounding: Option<Priority>,
    /// How much longer the sound is paused.
    paused_ms: u32,
    /// How much longer the patient's alarms are off.
    standby_ms: u32,
}

#[derive(Debug, Serialize, ToSchema)]
struct Measurement {
    #[serde(flatten)]
    about: Parameter,
    /// The slow measurement. Null when it is missing or stale.
    value: Option<f64>,
    fast: Option<f64>,
    /// From 0 to 1.
    quality: f32,
    age_ms: u32,
}

/// How to show a parameter, and its limits.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Parameter {
    parameter: String,
    label: String,
    unit: String,
    decimals: u32,
    low: Option<f64>,
    high: Option<f64>,
}

impl From<&v1::ParameterInfo> for Parameter {
    fn from(info: &v1::ParameterInfo) -> Self {
        Self {
            parameter: info.parameter.clone(),
            label: info.label.clone(),
            unit: info.unit.clone(),
            decimals: info.decimals,
            low: info.low,
            high: info.high,
        }
    }
}

#[derive(Debug, Serialize, ToSchema)]
struct News2 {
    /// A lower bound while any part is missing; null if all are.
    total: Option<u32>,
    parts: BTreeMap<String, u32>,
    missing: Vec<String>,
}

#[derive(Debug, Serialize, ToSchema)]
struct Hold {
    condition: String,
    reason: String,
    /// The longest that the bed will still wait if the value stays where it is.
    remaining_ms: u32,
}

impl Readings {
    /// Of vitals that are not fresh, only the parameters' names are shown.
    pub fn new(
        last: Option<&v1::Vitals>,
        is_fresh: bool,
        settings: Option<&v1::SettingsReport>,
    ) -> Self {
        let mut readings = Self {
            vitals: BTreeMap::new(),
            measurements: Vec::new(),
            news2: None,
            holds: Vec::new(),
            sounding: None,
            paused_ms: 0,
            standby_ms: 0,
        };
        let Some(last) = last else {
            return readings;
        };

        for vital in &last.vitals {
            let measurement = Measurement::new(vital, is_fresh, settings);
            if let Some(value) = measurement.value {
                let parameter = measurement.about.parameter.clone();
                readings.vitals.insert(parameter, json_number(value));
            }
            readings.measurements.push(measurement);
        }

        if is_fresh {
            readings.news2 = last.news2.as_ref().map(News2::from);
            readings.holds = last.holds.iter().map(Hold::from).collect();
            readings.sounding = match last.sounding() {
                v1::Priority::Unspecified => None,
                priority => Some(priority.into()),
            };
            readings.paused_ms = last.paused_ms;
            readings.standby_ms = last.standby_ms;
        }
        readings
    }
}

impl Measurement {
    fn new(vital: &v1::Vital, is_fresh: bool, settings: Option<&v1::SettingsReport>) -> Self {
        let about = match settings.and_then(|report| report.info(&vital.parameter)) {
            Some(info) => Parameter::from(info),
            None => Parameter::undescribed(&vital.parameter),
        };
        let is_shown = |value: &f64| is_fresh && value.is_finite();
        let quality = if vital.quality.is_finite() {
            vital.quality
        } else {
            0.0
        };
        Self {
            about,
            value: vital.value.filter(is_shown),
            fast: vital.fast.filter(is_shown),
            quality,
            age_ms: vital.age_ms,
        }
    }
}

impl Parameter {
    /// A parameter that the bed's settings say nothing of is shown by its name.
    fn undescribed(name: &str) -> Self {
        Self {
            parameter: name.to_owned(),
            label: name.to_owned(),
            unit: String::new(),
            decimals: 0,
            low: None,
            high: None,
        }
    }
}

impl From<&v1::News2> for News2 {
    fn from(news2: &v1::News2) -> Self {
        Self {
            total: news2.parts.values().copied().reduce(u32::saturating_add),
            parts: news2.parts.clone(),
            missing: news2.missing.clone(),
        }
    }
}

impl From<&v1::Hold> for Hold {
    fn from(hold: &v1::Hold) -> Self {
        Self {
            condition: hold.condition.clone(),
            reason: hold.reason.clone(),
            remaining_ms: hold.remaining_ms,
        }
    }
}

/// A whole number is written without a fraction: `97`, and not `97.0`.
fn json_number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 {
        json!(value as i64)
    } else {
        json!(value)
    }
}
