//! A bed's settings, a preview of others, and a suggestion, as both APIs give them.

use alarm_engine::Priority;
use proto::v1;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::error::ApiError;
use crate::readings::Parameter;

/// What a bed watches.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = BedSettings)]
pub struct SettingsView {
    /// What has been set by hand, with the keys of a settings file.
    #[schema(value_type = Object)]
    settings: Map<String, Value>,
    in_force: Vec<Setting>,
    parameters: Vec<Parameter>,
    /// The names that `settings` can choose.
    patterns: Vec<String>,
    presets: Vec<String>,
}

#[derive(Debug, Serialize, ToSchema)]
struct Setting {
    /// Such as `limits.spo2.low`.
    key: String,
    value: String,
    /// The layer that it came from, such as `profile adult-ward`.
    from: String,
}

impl From<&v1::Setting> for Setting {
    fn from(setting: &v1::Setting) -> Self {
        Self {
            key: setting.key.clone(),
            value: setting.value.clone(),
            from: setting.from.clone(),
        }
    }
}

impl From<&v1::SettingsReport> for SettingsView {
    fn from(report: &v1::SettingsReport) -> Self {
        Self {
            settings: serde_json::from_str(&report.settings_json).unwrap_or_default(),
            in_force: report.in_force.iter().map(Setting::from).collect(),
            parameters: report.parameters.iter().map(Into::into).collect(),
            patterns: report.patterns.clone(),
            presets: report.presets.clone(),
        }
    }
}

/// Settings in place of those made by hand.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Proposal {
    /// With the keys of a settings file.
    #[schema(value_type = Object)]
    pub settings: Value,
}

/// What other settings would have done. It counts the physiological alarms that call somebody.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Preview)]
pub struct PreviewView {
    /// How much time was replayed.
    covers_ms: u32,
    alarms_in_force: u32,
    alarms_proposed: u32,
    /// The longest that an alarm which still comes would have come later, or become high later.
    longest_delay_ms: u32,
    /// Would not have come. Each list has the newest 100 at most, high ones first.
    held: Vec<PastAlarm>,
    /// Would have come in addition.
    added: Vec<PastAlarm>,
    /// Would have stayed medium.
    lowered: Vec<PastAlarm>,
    /// What would be in force.
    in_force: Vec<Setting>,
}

#[derive(Debug, Serialize, ToSchema)]
struct PastAlarm {
    ago_ms: u32,
    condition: String,
    priority: Priority,
    reason: String,
}

impl From<v1::PastAlarm> for PastAlarm {
    fn from(alarm: v1::PastAlarm) -> Self {
        Self {
            priority: alarm.priority().into(),
            ago_ms: alarm.ago_ms,
            condition: alarm.condition,
            reason: alarm.reason,
        }
    }
}

impl TryFrom<v1::PreviewReport> for PreviewView {
    type Error = ApiError;

    fn try_from(report: v1::PreviewReport) -> Result<Self, ApiError> {
        check_answered(&report)?;
        Ok(Self {
            covers_ms: report.covers_ms,
            alarms_in_force: report.alarms_in_force,
            alarms_proposed: report.alarms_proposed,
            longest_delay_ms: report.longest_delay_ms,
            held: report.held.into_iter().map(PastAlarm::from).collect(),
            added: report.added.into_iter().map(PastAlarm::from).collect(),
            lowered: report.lowered.into_iter().map(PastAlarm::from).collect(),
            in_force: report.in_force.iter().map(Setting::from).collect(),
        })
    }
}

/// A change that would have spared alarms. Nothing is ever applied by itself.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Suggestion)]
pub struct SuggestionView {
    /// Null if there is nothing to suggest.
    text: Option<String>,
    /// The settings made by hand, with the change.
    #[schema(value_type = Option<Object>)]
    settings: Option<Value>,
}

impl TryFrom<v1::PreviewReport> for SuggestionView {
    type Error = ApiError;

    fn try_from(report: v1::PreviewReport) -> Result<Self, ApiError> {
        check_answered(&report)?;
        let settings = report
            .suggestion
            .as_ref()
            .and_then(|found| serde_json::from_str(&found.settings_json).ok());
        Ok(Self {
            text: report.suggestion.map(|found| found.text),
            settings,
        })
    }
}

/// Fails if the bed was too busy for the preview, or refused the settings.
fn check_answered(report: &v1::PreviewReport) -> Result<(), ApiError> {
    if report.busy {
        return Err(ApiError::unavailable("the bed is busy with other previews"));
    }
    if let Some(cause) = &report.refusal {
        return Err(ApiError::invalid(cause));
    }
    Ok(())
}
