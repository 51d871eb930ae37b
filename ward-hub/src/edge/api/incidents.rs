//! `/api/v1/incidents`.

use std::cmp::Reverse;

use alarm_engine::Priority;
use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use screens::{ApiError, Asked, Body};
use serde::Deserialize;
use utoipa::IntoParams;

use super::by::{By, ByOnly};
use super::caller::Caller;
use super::incident_view::{EntryView, IncidentView};
use super::limit::{MOST_ROWS, page_size};
use super::state::{Api, Shared};
use crate::actors::coordinator::commands::{
    Answer, AnswerIncident, FindIncident, ListOpenIncidents,
};
use crate::core::census::StayId;
use crate::core::incident::{Incident, NotOpen};
use crate::storage::journal;

/// The open incidents: those that nobody has answered first, then by priority, then oldest first.
pub(super) async fn open(api: &Api) -> Result<Vec<IncidentView>, ApiError> {
    let mut open = api.ask(ListOpenIncidents).await?;
    open.incidents.sort_by_key(ListOrder::of);
    let views = open
        .incidents
        .iter()
        .map(|incident| IncidentView::new(incident, Some(open.now)));
    Ok(views.collect())
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ListOrder {
    is_quiet: bool,
    priority: Reverse<Option<Priority>>,
    serial: u64,
}

impl ListOrder {
    fn of(incident: &Incident) -> Self {
        Self {
            is_quiet: !incident.is_urgent || incident.acknowledgement.is_some(),
            priority: Reverse(incident.priority()),
            serial: incident.serial,
        }
    }
}

#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Listing {
    /// Closed ones too, newest first.
    #[serde(default)]
    all: bool,
    /// Only this stay's.
    stay: Option<StayId>,
    /// With `all`: at most 5,000, which is also the default.
    limit: Option<usize>,
    /// With `all`: the last `serial` of the page before.
    before: Option<u64>,
}

/// The open incidents: unanswered first, then by priority, then oldest first.
#[utoipa::path(
    get,
    path = "/incidents",
    params(Listing),
    responses((status = 200, description = "Incidents", body = Vec<IncidentView>))
)]
pub(super) async fn list(
    State(api): Shared,
    Asked(listing): Asked<Listing>,
) -> Result<Json<Vec<IncidentView>>, ApiError> {
    let mut open = open(&api).await?;
    open.retain(|view| listing.stay.is_none() || view.stay == listing.stay);
    if !listing.all {
        return Ok(Json(open));
    }

    let most = page_size(listing.limit.unwrap_or(MOST_ROWS))?;
    let history = api.read(move |store| match listing.stay {
        Some(stay) => journal::history_of(store, stay, listing.before, most),
        None => journal::history(store, listing.before, most),
    });
    let mut views = Vec::new();
    for incident in history.await? {
        // The journal does not hold an open incident's countdown or its latest values.
        let in_memory = open.iter().position(|view| view.serial == incident.serial);
        views.push(match in_memory {
            Some(index) if incident.is_open() => open.swap_remove(index),
            _ => IncidentView::new(&incident, None),
        });
    }
    Ok(Json(views))
}

/// Looks among the incidents in memory, and then in the journal.
async fn find(api: &Api, id: &str) -> Result<IncidentView, ApiError> {
    if let Some(found) = api.ask(FindIncident { id: id.to_owned() }).await? {
        return Ok(IncidentView::new(&found.incident, Some(found.now)));
    }

    let wanted = id.to_owned();
    let stored = api.read(move |store| journal::incident_by_id(store, &wanted));
    match stored.await? {
        Some(incident) => Ok(IncidentView::new(&incident, None)),
        None => Err(ApiError::not_found("incident", id)),
    }
}

/// One incident, with its timeline.
#[utoipa::path(
    get,
    path = "/incidents/{id}",
    responses((status = 200, description = "Incident", body = IncidentView))
)]
pub(super) async fn one(
    State(api): Shared,
    Path(id): Path<String>,
) -> Result<Json<IncidentView>, ApiError> {
    let mut view = find(&api, &id).await?;
    let serial = view.serial;
    let entries = api
        .read(move |store| journal::timeline(store, serial))
        .await?;
    view.timeline = Some(entries.into_iter().map(EntryView::from).collect());
    Ok(Json(view))
}

type Answered = Result<(StatusCode, Json<IncidentView>), ApiError>;

/// Answers 200 only once it is safe, so that an answer which was confirmed outlasts a crash.
async fn answer(api: &Api, id: String, by: By, answer: Answer) -> Answered {
    let command = AnswerIncident {
        id: id.clone(),
        by: by.0,
        answer,
    };
    let taken = api.ask(command).await?;
    let status = if api.durability.safe().await {
        StatusCode::OK
    } else {
        StatusCode::ACCEPTED
    };

    // An incident that never was is 404 rather than 409.
    let view = find(api, &id).await?;
    match taken {
        Ok(()) => Ok((status, Json(view))),
        Err(NotOpen) => Err(ApiError::conflict("this incident has already closed")),
    }
}

/// Stops the paging everywhere, and records who. 409 if the incident has closed.
#[utoipa::path(
    post,
    path = "/incidents/{id}/acknowledge",
    request_body = ByOnly,
    responses(
        (
            status = 200,
            description = "It is on disk and, in a cluster, in etcd",
            body = IncidentView
        ),
        (
            status = 202,
            description = "It counts, but the disk or etcd is failing",
            body = IncidentView
        )
    )
)]
pub(super) async fn acknowledge(
    State(api): Shared,
    Path(id): Path<String>,
    caller: Caller,
    Body(signed): Body<ByOnly>,
) -> Answered {
    answer(&api, id, caller.by(signed.by)?, Answer::Acknowledge).await
}

/// "Cannot attend": pages the next tier at once.
#[utoipa::path(
    post,
    path = "/incidents/{id}/decline",
    request_body = ByOnly,
    responses(
        (
            status = 200,
            description = "It is on disk and, in a cluster, in etcd",
            body = IncidentView
        ),
        (
            status = 202,
            description = "It counts, but the disk or etcd is failing",
            body = IncidentView
        )
    )
)]
pub(super) async fn decline(
    State(api): Shared,
    Path(id): Path<String>,
    caller: Caller,
    Body(signed): Body<ByOnly>,
) -> Answered {
    answer(&api, id, caller.by(signed.by)?, Answer::Decline).await
}
