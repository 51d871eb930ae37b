//! What the indicator tells the bedside page every second.
//!
//! The doc comments of these types are the text of the API's description.

use alarm_engine::{Alarm, Kind, Priority};
use screens::Readings;
use serde::Serialize;
use utoipa::ToSchema;

/// The page is drawn only when the indicator says something, so it notices if that stops.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct BedFrame {
    /// Always `bed`.
    pub(crate) r#type: &'static str,
    pub(crate) bed: String,
    /// Changes with the patient.
    pub(crate) stay: String,
    #[serde(flatten)]
    pub(crate) readings: Readings,
    /// Most urgent first.
    pub(crate) alarms: Vec<BedAlarm>,
    /// The most urgent alarm that calls and that nobody has acknowledged.
    pub(crate) unanswered: Option<Priority>,
    /// In percent.
    pub(crate) volume: u8,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct BedAlarm {
    id: u64,
    kind: Kind,
    condition: String,
    priority: Priority,
    reason: String,
    recovering: bool,
    parameter: Option<String>,
}

impl From<&Alarm> for BedAlarm {
    fn from(alarm: &Alarm) -> Self {
        Self {
            id: alarm.id,
            kind: alarm.kind,
            condition: alarm.condition.clone(),
            priority: alarm.priority,
            reason: alarm.reason.clone(),
            recovering: alarm.recovering,
            parameter: alarm.parameter.map(|name| name.to_string()),
        }
    }
}
