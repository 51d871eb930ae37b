//! `/api/v1/beds`.

use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Time;
use axum::Json;
use axum::extract::{FromRequestParts, Path, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use nurse_call_adapter::Patient;
use screens::{ApiError, Asked, Readings};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::caller::{Caller, Signed};
use super::{Api, Shared};
use crate::actors::live_beds::BedState;
use crate::core::census::StayId;

/// Vitals come every second. Older than this, they are not shown.
const STALE: Duration = Duration::from_secs(3);
pub(super) const BED_ANSWERS_WITHIN: Duration = Duration::from_secs(5);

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

impl BedView {
    pub(super) fn new(bed: &str, state: &BedState, now: Time) -> Self {
        let last = state.vitals.as_ref().map(|(_, vitals)| vitals.as_ref());
        // Until a bed has been given any settings by the hub, there has been no other patient.
        let last = last.filter(|last| {
            last.stay == state.occupancy.stay.id.0 || state.occupancy.stay.settings_json.is_none()
        });
        let is_fresh = state.online
            && state
                .vitals
                .as_ref()
                .is_some_and(|(at, _)| now - *at <= STALE);
        Self {
            bed: bed.to_owned(),
            online: state.online,
            patient: state
                .occupancy
                .stay
                .patient
                .clone()
                .map(|Patient { id, name }| PatientView { id, name }),
            stay: state.occupancy.stay.id,
            vacant: state.occupancy.is_vacant,
            confirmed: state.is_confirmed(),
            readings: Readings::new(last, is_fresh, state.settings.as_deref()),
            held_violations: state.held,
        }
    }
}

/// In the order of a corridor: bed 2 before bed 10.
pub(super) fn all(api: &Api) -> Vec<BedView> {
    let mut beds: Vec<_> = api.live_beds.read(|beds| {
        beds.iter()
            .map(|(bed, state)| (bed.clone(), state.clone()))
            .collect()
    });
    beds.sort_by_cached_key(|(bed, _)| {
        let runs = bed
            .as_bytes()
            .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        runs.map(|run| {
            (
                if run[0].is_ascii_digit() {
                    run.len()
                } else {
                    usize::MAX
                },
                run.to_ascii_lowercase(),
            )
        })
        .collect::<Vec<_>>()
    });
    beds.iter()
        .map(|(bed, state)| BedView::new(bed, state, api.clock.now()))
        .collect()
}

pub(super) fn find(api: &Api, bed: &str) -> Result<BedState, ApiError> {
    api.live_beds
        .get(bed)
        .ok_or_else(|| ApiError::not_found("bed", bed))
}

/// The bed that the path names, unless the query expects another patient in it.
pub(super) struct AtBed(pub(super) String, pub(super) BedState);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Expected {
    /// Refuses the request with 409 unless this is still the bed's stay.
    stay: Option<StayId>,
}

impl FromRequestParts<Arc<Api>> for AtBed {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self, ApiError> {
        let Path(bed) = Path::<String>::from_request_parts(parts, api)
            .await
            .map_err(ApiError::invalid)?;
        let (state, Asked(Expected { stay })) = (
            find(api, &bed)?,
            Asked::from_request_parts(parts, api).await?,
        );
        if stay.is_some_and(|stay| stay != state.occupancy.stay.id) {
            return Err(ApiError::conflict(format!(
                "the patient in bed {bed} has changed; look again"
            )));
        }
        Ok(Self(bed, state))
    }
}

/// Every bed, in the order of a corridor.
#[utoipa::path(get, path = "/beds", responses((status = 200, description = "Beds", body = Vec<BedView>)))]
pub(super) async fn list(State(api): Shared) -> Json<Vec<BedView>> {
    Json(all(&api))
}

/// One bed.
#[utoipa::path(get, path = "/beds/{bed}", responses((status = 200, description = "Bed", body = BedView)))]
pub(super) async fn one(State(api): Shared, AtBed(bed, state): AtBed) -> Json<BedView> {
    Json(BedView::new(&bed, &state, api.clock.now()))
}

/// Forgets a bed that is offline and has no named patient.
#[utoipa::path(delete, path = "/beds/{bed}", params(Signed), responses((status = 204, description = "Forgotten")))]
pub(super) async fn remove(
    State(api): Shared,
    caller: Caller,
    AtBed(bed, state): AtBed,
    Asked(Signed { by }): Asked<Signed>,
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
    api.act(move |hub, changes| hub.remove_bed(&bed, &by.0, changes))
        .await?;
    api.durability.safe().await;
    Ok(StatusCode::NO_CONTENT)
}
