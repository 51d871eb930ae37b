//! Admit, transfer and discharge.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use nurse_call_adapter::Patient;
use screens::{ApiError, Body};
use serde::Deserialize;
use service::check_name;
use utoipa::{IntoResponses, ToSchema};

use super::at_bed::{AtBed, BED_ANSWERS_WITHIN, Expected, find};
use super::beds::{BedView, PatientView};
use super::by::{By, ByOnly};
use super::caller::Caller;
use super::state::{Api, Shared};
use crate::actors::cluster::{Offer, TransferError};
use crate::actors::coordinator::commands::{MovePatient, PatientMove};
use crate::actors::live_beds::BedState;

const LOOK_FOR_CONFIRMATION_EVERY: Duration = Duration::from_millis(20);

type Moved = Result<(StatusCode, Json<BedView>), ApiError>;

#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes the answers")]
enum Answers {
    /// The beds have confirmed.
    #[response(status = 200)]
    Confirmed(BedView),
    /// It is on record, and a bed that has not confirmed takes it when it can.
    #[response(status = 202)]
    Recorded(BedView),
}

/// Answers 200 once all of `beds` have confirmed, or else 202, with the view of the one called
/// `shown`.
async fn move_patient(api: &Api, by: By, beds: &[&str], shown: &str, change: PatientMove) -> Moved {
    // An unknown bed is refused before anything has changed.
    find_all(api, beds)?;
    let moved = api.ask(MovePatient { by: by.0, change }).await?;
    moved.map_err(ApiError::conflict)?;
    api.durability.safe().await;

    wait_for_confirmation(api, beds).await?;
    let status = if find_all(api, beds)?.iter().all(BedState::is_confirmed) {
        StatusCode::OK
    } else {
        StatusCode::ACCEPTED
    };
    let view = BedView::new(shown, &find(api, shown)?, api.clock.now());
    Ok((status, Json(view)))
}

fn find_all(api: &Api, beds: &[&str]) -> Result<Vec<BedState>, ApiError> {
    beds.iter().map(|bed| find(api, bed)).collect()
}

/// Returns once each of `beds` has confirmed or is offline, or when their time is up.
async fn wait_for_confirmation(api: &Api, beds: &[&str]) -> Result<(), ApiError> {
    let deadline = api.clock.now() + BED_ANSWERS_WITHIN;
    while api.clock.now() < deadline {
        let is_awaited = |state: &BedState| state.online && !state.is_confirmed();
        if !find_all(api, beds)?.iter().any(is_awaited) {
            break;
        }
        tokio::time::sleep(LOOK_FOR_CONFIRMATION_EVERY).await;
    }
    Ok(())
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Admission {
    by: Option<By>,
    patient: PatientView,
}

/// Names whoever is in the bed. 409 if patients would mix.
#[utoipa::path(
    post,
    path = "/beds/{bed}/admit",
    params(Expected),
    request_body = Admission,
    responses(Answers)
)]
pub(super) async fn admit(
    State(api): Shared,
    caller: Caller,
    AtBed { name: bed, .. }: AtBed,
    Body(admission): Body<Admission>,
) -> Moved {
    let PatientView { id, name } = admission.patient;
    check_name("the patient's id", &id).map_err(ApiError::invalid)?;
    if !name.is_empty() {
        check_name("the patient's name", &name).map_err(ApiError::invalid)?;
    }
    let by = caller.by(admission.by)?;

    let change = PatientMove::Admit {
        bed: bed.clone(),
        patient: Patient {
            id: id.trim().to_owned(),
            name,
        },
    };
    move_patient(&api, by, &[&bed], &bed, change).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Transfer {
    by: Option<By>,
    to: String,
    /// The other bed's ward, if that is not this one. It needs a cluster.
    ward: Option<String>,
}

#[doc = "Moves the stay, with its settings, to another bed, and answers with that one, or with \
         this one if the other is on another ward."]
#[utoipa::path(
    post,
    path = "/beds/{bed}/transfer",
    params(Expected),
    request_body = Transfer,
    responses(Answers)
)]
pub(super) async fn transfer(
    State(api): Shared,
    caller: Caller,
    from: AtBed,
    Body(Transfer { by, to, ward }): Body<Transfer>,
) -> Moved {
    let by = caller.by(by)?;
    if let Some(ward) = ward
        && ward != api.ward
    {
        return transfer_to_ward(&api, by, from, ward, to).await;
    }

    let change = PatientMove::Transfer {
        from: from.name.clone(),
        to: to.clone(),
    };
    move_patient(&api, by, &[&from.name, &to], &to, change).await
}

/// The patient leaves this ward's record only once the other ward has them on its own.
async fn transfer_to_ward(api: &Api, by: By, from: AtBed, ward: String, bed: String) -> Moved {
    let Some(cluster) = &api.cluster else {
        return Err(ApiError::not_found("ward", &ward));
    };
    let stay = from.state.occupancy.stay;
    // Without a name, the other ward could not tell whom it has been sent.
    if stay.patient.is_none() {
        return Err(ApiError::conflict("admit the patient first"));
    }

    let id = stay.id;
    let offer = Offer {
        ward: ward.clone(),
        bed: bed.clone(),
        stay,
        by: by.0.clone(),
    };
    cluster.offer(offer).await.map_err(not_transferred)?;
    let change = PatientMove::LeaveForWard {
        stay: id,
        ward,
        bed,
    };
    move_patient(api, by, &[&from.name], &from.name, change).await
}

fn not_transferred(error: TransferError) -> ApiError {
    match &error {
        TransferError::Etcd(_) => ApiError::unavailable(error.to_string()),
        TransferError::NotActive { ward } => ApiError::not_found("active ward", ward),
        TransferError::Refused { .. } => ApiError::conflict(error.to_string()),
        TransferError::InDoubt { .. } => ApiError(StatusCode::GATEWAY_TIMEOUT, error.to_string()),
    }
}

/// Ends the stay. The bed forgets every limit, baseline, value and alarm.
#[utoipa::path(
    post,
    path = "/beds/{bed}/discharge",
    params(Expected),
    request_body = ByOnly,
    responses(Answers)
)]
pub(super) async fn discharge(
    State(api): Shared,
    caller: Caller,
    AtBed { name: bed, .. }: AtBed,
    Body(ByOnly { by }): Body<ByOnly>,
) -> Moved {
    let by = caller.by(by)?;
    let change = PatientMove::Discharge { bed: bed.clone() };
    move_patient(&api, by, &[&bed], &bed, change).await
}
