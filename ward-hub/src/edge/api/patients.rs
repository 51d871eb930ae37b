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

use super::beds::{AtBed, BED_ANSWERS_WITHIN, BedView, Expected, PatientView, find};
use super::caller::{By, Caller, Signed};
use super::{Api, Shared};
use crate::core::census::Census;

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

/// Answers 200 once all of `beds` have confirmed, or else 202, with the view of the one called `shown`.
async fn change(
    api: &Api,
    by: By,
    beds: &[&str],
    shown: &str,
    change: impl FnOnce(&mut Census) -> Result<(), String> + Send + 'static,
) -> Moved {
    let states = || {
        beds.iter()
            .map(|bed| find(api, bed))
            .collect::<Result<Vec<_>, _>>()
    };
    states()?;
    api.act(move |hub, changes| {
        change(&mut hub.census).map(|()| hub.follow_census(&by.0, changes))
    })
    .await?
    .map_err(ApiError::conflict)?;
    api.durability.safe().await;
    let deadline = api.clock.now() + BED_ANSWERS_WITHIN;
    while api.clock.now() < deadline
        && states()?
            .iter()
            .any(|state| state.online && !state.is_confirmed())
    {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let status = if states()?.iter().all(|state| state.is_confirmed()) {
        StatusCode::OK
    } else {
        StatusCode::ACCEPTED
    };
    Ok((
        status,
        Json(BedView::new(shown, &find(api, shown)?, api.clock.now())),
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Admission {
    by: Option<By>,
    patient: PatientView,
}

/// Names whoever is in the bed. 409 if patients would mix.
#[utoipa::path(post, path = "/beds/{bed}/admit", params(Expected), request_body = Admission, responses(Answers))]
pub(super) async fn admit(
    State(api): Shared,
    caller: Caller,
    AtBed(bed, _): AtBed,
    Body(Admission {
        by,
        patient: PatientView { id, name },
    }): Body<Admission>,
) -> Moved {
    check_name("the patient's id", &id).map_err(ApiError::invalid)?;
    if !name.is_empty() {
        check_name("the patient's name", &name).map_err(ApiError::invalid)?;
    }
    let (patient, place) = (
        Patient {
            id: id.trim().to_owned(),
            name,
        },
        bed.clone(),
    );
    change(&api, caller.by(by)?, &[&bed], &bed, move |census| {
        census.admit(&place, patient)
    })
    .await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Transfer {
    by: Option<By>,
    to: String,
    /// The other bed's ward, if that is not this one. It needs a cluster.
    ward: Option<String>,
}

/// Moves the stay, with its settings, to another bed, and answers with that one, or with this one if the other is on another ward.
#[utoipa::path(post, path = "/beds/{bed}/transfer", params(Expected), request_body = Transfer, responses(Answers))]
pub(super) async fn transfer(
    State(api): Shared,
    caller: Caller,
    AtBed(from, state): AtBed,
    Body(Transfer { by, to, ward }): Body<Transfer>,
) -> Moved {
    if let Some(ward) = ward.filter(|ward| *ward != api.ward) {
        let (by, stay) = (caller.by(by)?, state.occupancy.stay);
        let cluster = api
            .cluster
            .as_ref()
            .ok_or_else(|| ApiError::not_found("ward", &ward))?;
        // Without a name, the other ward could not tell whom it has been sent.
        let id = stay
            .patient
            .as_ref()
            .map(|_| stay.id)
            .ok_or_else(|| ApiError::conflict("admit the patient first"))?;
        cluster.offer((&ward, &to), stay, &by.0).await?;
        return change(&api, by, &[&from], &from, move |census| {
            census.leave_for(id, &ward, &to);
            Ok(())
        })
        .await;
    }
    let places = (from.clone(), to.clone());
    change(&api, caller.by(by)?, &[&from, &to], &to, move |census| {
        census.transfer(&places.0, &places.1)
    })
    .await
}

/// Ends the stay. The bed forgets every limit, baseline, value and alarm.
#[utoipa::path(post, path = "/beds/{bed}/discharge", params(Expected), request_body = Signed, responses(Answers))]
pub(super) async fn discharge(
    State(api): Shared,
    caller: Caller,
    AtBed(bed, _): AtBed,
    Body(Signed { by }): Body<Signed>,
) -> Moved {
    let place = bed.clone();
    change(&api, caller.by(by)?, &[&bed], &bed, move |census| {
        census.discharge(&place, "");
        Ok(())
    })
    .await
}
