//! `/api/v1/beds`.

use std::time::Duration;

use alarm_engine::Time;
use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use nurse_call_adapter::Patient;
use screens::{ApiError, Asked, Readings};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::at_bed::AtBed;
use super::by::ByOnly;
use super::caller::Caller;
use super::state::{Api, Shared};
use crate::actors::coordinator::commands::RemoveBed;
use crate::actors::live_beds::BedState;
use crate::core::census::StayId;

/// Vitals come every second. Older than this, they are not shown.
const STALE: Duration = Duration::from_secs(3);

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Bed)]
pub(super) struct BedView {
    bed: String,
    online: bool,
    patient: Option<PatientView>,
    stay: StayId,
    vacant: bool,
    /// The bed has applied the last admission, transfer or discharge.
    confirmed: bool,
    #[serde(flatten)]
    readings: Readings,
    /// Since the hub started.
    held_violations: u64,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Patient)]
#[serde(deny_unknown_fields)]
pub(super) struct PatientView {
    pub(super) id: String,
    #[serde(default)]
    pub(super) name: String,
}

impl From<Patient> for PatientView {
    fn from(Patient { id, name }: Patient) -> Self {
        Self { id, name }
    }
}

impl BedView {
    pub(super) fn new(bed: &str, state: &BedState, now: Time) -> Self {
        let stay = &state.occupancy.stay;
        let last = state.vitals.as_ref();
        let is_fresh = state.online && last.is_some_and(|last| now - last.received_at <= STALE);
        // Until a bed has been given any settings by the hub, there has been no other patient.
        let own_vitals = last
            .map(|last| last.values.as_ref())
            .filter(|vitals| vitals.stay == stay.id.0 || stay.settings_json.is_none());
        Self {
            bed: bed.to_owned(),
            online: state.online,
            patient: stay.patient.clone().map(PatientView::from),
            stay: stay.id,
            vacant: state.occupancy.is_vacant,
            confirmed: state.is_confirmed(),
            readings: Readings::new(own_vitals, is_fresh, state.settings.as_deref()),
            held_violations: state.held,
        }
    }
}

/// Every bed, in the order of a corridor: bed 2 before bed 10.
pub(super) fn all(api: &Api) -> Vec<BedView> {
    let mut beds = Vec::from_iter(api.live_beds.read(|beds| beds.clone()));
    beds.sort_by_cached_key(|(bed, _)| name_parts(bed));
    beds.iter()
        .map(|(bed, state)| BedView::new(bed, state, api.clock.now()))
        .collect()
}

/// A part of a bed's name. Numbers sort before text, and short numbers before long ones.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum NamePart {
    Number { length: usize, digits: Vec<u8> },
    Text { lowercase: Vec<u8> },
}

fn name_parts(bed: &str) -> Vec<NamePart> {
    let runs = bed
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(name_part).collect()
}

fn name_part(run: &[u8]) -> NamePart {
    if run[0].is_ascii_digit() {
        NamePart::Number {
            length: run.len(),
            digits: run.to_vec(),
        }
    } else {
        NamePart::Text {
            lowercase: run.to_ascii_lowercase(),
        }
    }
}

/// Every bed, in the order of a corridor.
#[utoipa::path(
    get,
    path = "/beds",
    responses((status = 200, description = "Beds", body = Vec<BedView>))
)]
pub(super) async fn list(State(api): Shared) -> Json<Vec<BedView>> {
    Json(all(&api))
}

/// One bed.
#[utoipa::path(
    get,
    path = "/beds/{bed}",
    responses((status = 200, description = "Bed", body = BedView))
)]
pub(super) async fn one(State(api): Shared, bed: AtBed) -> Json<BedView> {
    Json(BedView::new(&bed.name, &bed.state, api.clock.now()))
}

/// Forgets a bed that is offline and has no named patient.
#[utoipa::path(
    delete,
    path = "/beds/{bed}",
    params(ByOnly),
    responses((status = 204, description = "Forgotten"))
)]
pub(super) async fn remove(
    State(api): Shared,
    caller: Caller,
    AtBed { name: bed, state }: AtBed,
    Asked(ByOnly { by }): Asked<ByOnly>,
) -> Result<StatusCode, ApiError> {
    let by = caller.by(by)?;
    if state.occupancy.stay.patient.is_some() {
        return Err(ApiError::conflict(format!(
            "bed {bed} has a patient; discharge or transfer them first"
        )));
    }
    if state.online {
        return Err(ApiError::conflict(format!(
            "bed {bed} is online; stop it first"
        )));
    }

    api.ask(RemoveBed { bed, by: by.0 }).await?;
    api.durability.safe().await;
    Ok(StatusCode::NO_CONTENT)
}
