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
        let v1::ParameterInfo {
            parameter,
            label,
            unit,
            decimals,
            low,
            high,
        } = info.clone();
        Self {
            parameter,
            label,
            unit,
            decimals,
            low,
            high,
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
        let fresh = last.filter(|_| is_fresh);
        let measurement = |vital: &v1::Vital| {
            let name = &vital.parameter;
            let unknown = || v1::ParameterInfo {
                parameter: name.clone(),
                label: name.clone(),
                ..Default::default()
            };
            let info = settings.and_then(|report| report.info(name));
            let shown = |value: Option<f64>| value.filter(|value| is_fresh && value.is_finite());
            Measurement {
                about: info.map_or_else(|| Parameter::from(&unknown()), Parameter::from),
                value: shown(vital.value),
                fast: shown(vital.fast),
                quality: if vital.quality.is_finite() {
                    vital.quality
                } else {
                    0.0
                },
                age_ms: vital.age_ms,
            }
        };
        let measurements: Vec<Measurement> = last
            .iter()
            .flat_map(|last| &last.vitals)
            .map(measurement)
            .collect();
        let number = |value: f64| {
            if value.fract() == 0.0 && value.abs() < 1e15 {
                json!(value as i64)
            } else {
                json!(value)
            }
        };
        let current = |one: &Measurement| Some((one.about.parameter.clone(), number(one.value?)));
        let hold = |v1::Hold {
                        condition,
                        reason,
                        remaining_ms,
                    }| Hold {
            condition,
            reason,
            remaining_ms,
        };
        let news2 = |v1::News2 { parts, missing }| News2 {
            total: parts.values().copied().reduce(u32::saturating_add),
            parts,
            missing,
        };
        Self {
            vitals: measurements.iter().filter_map(current).collect(),
            measurements,
            news2: fresh.and_then(|fresh| fresh.news2.clone()).map(news2),
            holds: fresh
                .iter()
                .flat_map(|fresh| fresh.holds.clone())
                .map(hold)
                .collect(),
            sounding: fresh
                .map(v1::Vitals::sounding)
                .filter(|priority| *priority != v1::Priority::Unspecified)
                .map(Into::into),
            paused_ms: fresh.map_or(0, |fresh| fresh.paused_ms),
            standby_ms: fresh.map_or(0, |fresh| fresh.standby_ms),
        }
    }
}
