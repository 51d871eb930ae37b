//! Admit, transfer and discharge.

use std::time::Duration;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use nurse_call_adapter::Patient;
use serde::Deserialize;
use service::check_name;

use super::beds::{BED_ANSWERS_WITHIN, BedView, find};
use super::error::{ApiError, Body, By, Signed};
use super::{Api, Shared};
use crate::census::Census;

type Moved = Result<(StatusCode, Json<BedView>), ApiError>;

/// Answers 200 once all of `beds` have confirmed, or else 202, with the view of the one called `shown`.
async fn change(
    api: &Api,
    by: By,
    beds: &[&str],
    shown: &str,
    change: impl FnOnce(&mut Census) -> Result<(), String> + Send + 'static,
) -> Moved {
    let states = || beds.iter().map(|bed| find(api, bed)).collect::<Result<Vec<_>, _>>();
    states()?;
    api.act(move |hub, changes| change(&mut hub.census).map(|()| hub.follow_census(&by.0, changes)))
        .await?
        .map_err(ApiError::conflict)?;
    api.store.written().await;
    let deadline = api.clock.now() + BED_ANSWERS_WITHIN;
    while api.clock.now() < deadline && states()?.iter().any(|state| state.online && !state.is_confirmed()) {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let status = if states()?.iter().all(|state| state.is_confirmed()) { StatusCode::OK } else { StatusCode::ACCEPTED };
    Ok((status, Json(BedView::new(shown, &find(api, shown)?, api.clock.now()))))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Admission {
    by: By,
    patient: Named,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Named {
    id: String,
    name: Option<String>,
}

pub(super) async fn admit(
    State(api): Shared,
    Path(bed): Path<String>,
    Body(Admission { by, patient: Named { id, name } }): Body<Admission>,
) -> Moved {
    check_name("the patient's id", &id).map_err(ApiError::invalid)?;
    name.iter().try_for_each(|name| check_name("the patient's name", name)).map_err(ApiError::invalid)?;
    let (patient, place) = (Patient { id: id.trim().to_owned(), name: name.unwrap_or_default() }, bed.clone());
    change(&api, by, &[&bed], &bed, move |census| census.admit(&place, patient)).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Transfer {
    by: By,
    to: String,
}

pub(super) async fn transfer(
    State(api): Shared,
    Path(from): Path<String>,
    Body(Transfer { by, to }): Body<Transfer>,
) -> Moved {
    let places = (from.clone(), to.clone());
    change(&api, by, &[&from, &to], &to, move |census| census.transfer(&places.0, &places.1)).await
}

pub(super) async fn discharge(State(api): Shared, Path(bed): Path<String>, Body(Signed { by }): Body<Signed>) -> Moved {
    let place = bed.clone();
    change(&api, by, &[&bed], &bed, move |census| {
        census.discharge(&place, "");
        Ok(())
    })
    .await
}
