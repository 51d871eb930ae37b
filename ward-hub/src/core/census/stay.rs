//! One patient's stay, and the bed that it occupies.

use std::collections::BTreeMap;

use nurse_call_adapter::Patient;
use proto::v1;
use serde::{Deserialize, Serialize};

/// Written in hex, since JavaScript's numbers cannot hold it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
#[serde(into = "String", try_from = "String")]
#[schema(value_type = String)]
pub(crate) struct StayId(pub(crate) u64);

impl From<StayId> for String {
    fn from(stay: StayId) -> Self {
        format!("{:016x}", stay.0)
    }
}

impl TryFrom<String> for StayId {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        u64::from_str_radix(&text, 16).map(Self)
    }
}

/// One patient's time on the ward. It may begin before anybody has named them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stay {
    pub(crate) id: StayId,
    pub(crate) patient: Option<Patient>,
    /// The settings, as a bed last confirmed them.
    pub(crate) settings_json: Option<String>,
    /// The latest of each parameter, with its time, so that they outlast a transfer and a restart
    /// of the bed.
    #[serde(default)]
    pub(crate) observations: BTreeMap<String, Observation>,
    /// It ended for want of a bed that the hub knows, as in the first half of a swap, and resumes
    /// in the next one.
    pub(super) is_displaced: bool,
}

impl Stay {
    pub(super) fn new(id: u64, settings_json: Option<String>) -> Self {
        Self {
            id: StayId(id),
            patient: None,
            settings_json,
            observations: BTreeMap::new(),
            is_displaced: false,
        }
    }

    /// The observations as they are sent to a bed again, each with its age at `unix_ms`. One from
    /// the future, or too old for its age to be written, is left out.
    pub(crate) fn observation_messages(&self, unix_ms: u64) -> Vec<v1::Observations> {
        let mut messages = Vec::new();
        for (parameter, observation) in &self.observations {
            if let Some(age_ms) = unix_ms.checked_sub(observation.unix_ms)
                && let Ok(age_ms) = u32::try_from(age_ms.max(1))
            {
                messages.push(v1::Observations {
                    request: 0,
                    values: [(parameter.clone(), observation.value)].into(),
                    age_ms,
                    stay: self.id.0,
                });
            }
        }
        messages
    }

    pub(super) fn is_of(&self, patient_id: &str) -> bool {
        self.patient
            .as_ref()
            .is_some_and(|patient| patient.id == patient_id)
    }
}

/// A value that somebody has entered by hand. It is stored as the pair of its time and its value.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "(u64, f64)", into = "(u64, f64)")]
pub(crate) struct Observation {
    pub(super) unix_ms: u64,
    pub(super) value: f64,
}

impl From<(u64, f64)> for Observation {
    fn from((unix_ms, value): (u64, f64)) -> Self {
        Self { unix_ms, value }
    }
}

impl From<Observation> for (u64, f64) {
    fn from(observation: Observation) -> Self {
        (observation.unix_ms, observation.value)
    }
}

/// Who is in one bed, as the bed should know it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Occupancy {
    pub(crate) stay: Stay,
    /// Changes whenever the bed must forget its patient.
    pub(super) cleared: u64,
    pub(crate) is_vacant: bool,
}

impl Occupancy {
    pub(crate) fn message(&self) -> v1::Occupancy {
        let settings_json = self.stay.settings_json.clone();
        v1::Occupancy {
            stay: self.stay.id.0,
            cleared: self.cleared,
            vacant: self.is_vacant,
            settings_json,
        }
    }

    pub(crate) fn is_confirmed_by(&self, report: &v1::SettingsReport) -> bool {
        report.stay == self.stay.id.0 && report.vacant == self.is_vacant
    }
}
