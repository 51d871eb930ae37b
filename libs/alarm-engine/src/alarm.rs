//! What the engine reports: alarms, their events, and violations that it is holding back.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::parameter::Parameter;
use crate::time::Time;

/// How soon somebody must come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub enum Priority {
    /// Shown, but nobody is called.
    Low,
    /// A prompt response.
    Medium,
    /// An immediate response.
    High,
}

impl fmt::Display for Priority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Low => "low",
            Self::Medium => "medium",
            Self::High => "high",
        })
    }
}

/// Whether the patient or the equipment needs attention.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub enum Kind {
    /// The patient.
    #[default]
    Physiological,
    /// The equipment.
    Technical,
}

/// An alarm as it stands at one moment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alarm {
    /// The same from raised to cleared, and unique within one run of the engine.
    pub id: u64,
    /// The rule that holds.
    pub rule: String,
    /// Patient or equipment.
    pub kind: Kind,
    /// What is wrong, such as `spo2_low`.
    pub condition: String,
    /// Each parameter that is out of range, with its direction, such as `heart_rate_high`.
    pub deviations: Vec<String>,
    /// How urgent it is.
    pub priority: Priority,
    /// Why, in words and numbers.
    pub reason: String,
    /// When it was raised or, for a held violation, when that began.
    pub since: Time,
    /// The patient is back in range, and the alarm stays up only until that has lasted.
    pub recovering: bool,
    /// The parameter concerned, if there is just one.
    pub parameter: Option<Parameter>,
    /// Its latest value.
    pub value: Option<f64>,
}

/// What happened to an alarm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Transition {
    /// It began.
    Raised,
    /// Its priority changed.
    Changed,
    /// It ended.
    Cleared,
    /// A violation ended without ever becoming an alarm.
    Held,
}

/// A change that the engine reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// When it happened.
    pub at: Time,
    /// What happened.
    pub transition: Transition,
    /// The alarm at that moment.
    pub alarm: Alarm,
}

/// A violation that is going on now and has not alarmed yet.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hold {
    /// The rule that is waiting.
    pub rule: String,
    /// What it would report.
    pub condition: String,
    /// The violation, in words and numbers.
    pub reason: String,
    /// The longest that the rule will still wait if the value stays where it is.
    pub remaining: Duration,
}
