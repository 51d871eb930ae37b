//! `/api/v1/incidents`.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use alarm_engine::{Kind, Priority};
use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use screens::{ApiError, Asked, Body};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::caller::{By, Caller, Signed};
use super::period::timestamp;
use super::{Api, MOST_ROWS, Shared, page_size};
use crate::actors::coordinator::Coordinator;
use crate::core::census::StayId;
use crate::core::incident::{Happening, Incident, NotOpen, Now, Ward};
use crate::storage::journal;

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Incident)]
pub(super) struct IncidentView {
    id: String,
    serial: u64,
    bed: String,
    stay: Option<StayId>,
    /// The beds whose alarms are in it: several for a ward incident.
    beds: Vec<String>,
    kind: Kind,
    priority: Priority,
    conditions: Vec<String>,
    reason: String,
    opened_at: String,
    closed_at: Option<String>,
    acknowledged_by: Option<String>,
    acknowledged_at: Option<String>,
    /// Its alarm is over, and it stays open only until somebody acknowledges.
    latched: bool,
    recovering: bool,
    tier: Option<String>,
    /// Each person and adapter that is being called, in words.
    paging: Vec<String>,
    /// The names of the staff among them, and of those who cannot attend.
    paged: Vec<String>,
    declined: Vec<String>,
    /// Until the next tier is paged or, once acknowledged, the reminder.
    next_page_in_ms: Option<u64>,
    alarms: Vec<AlarmView>,
    /// Only when one incident is asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    timeline: Option<Vec<EntryView>>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Alarm)]
struct AlarmView {
    /// As in the bed's log. Null for an alarm that the hub raised itself.
    id: Option<String>,
    bed: String,
    rule: String,
    condition: String,
    deviations: Vec<String>,
    priority: Priority,
    reason: String,
    recovering: bool,
    parameter: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = TimelineEntry)]
struct EntryView {
    at: String,
    event: Happening,
    text: String,
    /// The id of the alarm that it is about.
    alarm: Option<String>,
}

impl IncidentView {
    fn new(incident: &Incident, now: Option<Now>) -> Self {
        let answer = incident.acknowledgement.as_ref();
        let called = incident.called.iter().filter(|_| answer.is_none());
        let alarm_view = |alarm: &crate::core::incident::Alarm| AlarmView {
            id: alarm.name(),
            bed: alarm.bed.clone(),
            rule: alarm.rule.clone(),
            condition: alarm.condition.clone(),
            deviations: alarm.deviations.clone(),
            priority: alarm.priority,
            reason: alarm.reason.clone(),
            recovering: alarm.recovering,
            parameter: alarm
                .measurement
                .as_ref()
                .map(|(parameter, _)| parameter.clone()),
        };
        let deciding = || {
            incident
                .alarms
                .iter()
                .filter(|alarm| Some(alarm.priority) == incident.priority())
        };
        Self {
            id: incident.id.clone(),
            serial: incident.serial,
            stay: incident.stay,
            bed: incident.bed.clone(),
            beds: incident.beds().into_iter().map(str::to_owned).collect(),
            kind: incident.kind,
            priority: incident.priority().unwrap_or(incident.peak),
            conditions: incident.present_conditions(),
            reason: incident.reason(),
            opened_at: timestamp(incident.opened_ms),
            closed_at: incident.closed_ms.map(timestamp),
            acknowledged_by: answer.map(|answer| answer.by.clone()),
            acknowledged_at: answer.map(|answer| timestamp(answer.unix_ms)),
            latched: incident.latched && deciding().count() == 0,
            recovering: deciding().count() > 0
                && incident
                    .alarms
                    .iter()
                    .all(|a| a.recovering || a.priority == Priority::Low && incident.is_urgent),
            tier: incident.tier.clone(),
            paged: called
                .clone()
                .filter_map(|route| Some(route.recipient.as_ref()?.name.clone()))
                .collect::<BTreeSet<_>>()
                .into_iter()
                .collect(),
            declined: incident.declined.iter().cloned().collect(),
            paging: called.map(ToString::to_string).collect(),
            next_page_in_ms: now
                .filter(|_| incident.is_urgent)
                .map(|now| (incident.due - now.time).as_millis() as u64),
            alarms: incident.alarms.iter().map(alarm_view).collect(),
            timeline: None,
        }
    }
}

/// The open incidents: those that nobody has answered first, then by priority, then oldest first.
pub(super) fn open(hub: &Coordinator) -> Vec<IncidentView> {
    let mut open: Vec<&Incident> = hub.ward.open().collect();
    open.sort_by_key(|one| {
        (
            !one.is_urgent || one.acknowledgement.is_some(),
            Reverse(one.priority()),
            one.serial,
        )
    });
    open.into_iter()
        .map(|incident| IncidentView::new(incident, Some(hub.now())))
        .collect()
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
#[utoipa::path(get, path = "/incidents", params(Listing),
    responses((status = 200, description = "Incidents", body = Vec<IncidentView>)))]
pub(super) async fn list(
    State(api): Shared,
    Asked(listing): Asked<Listing>,
) -> Result<Json<Vec<IncidentView>>, ApiError> {
    let mut open = api.act(|hub, _| open(hub)).await?;
    open.retain(|view| listing.stay.is_none() || view.stay == listing.stay);
    if !listing.all {
        return Ok(Json(open));
    }
    let most = page_size(listing.limit.unwrap_or(MOST_ROWS))?;
    let history = api.read(move |store| match listing.stay {
        Some(stay) => journal::history_of(store, stay, listing.before, most),
        None => journal::history(store, listing.before, most),
    });
    let history = history.await?;
    // The journal does not hold an open incident's countdown or its latest values.
    let view = |incident: &Incident| match open
        .iter()
        .position(|view| view.serial == incident.serial && incident.is_open())
    {
        Some(index) => open.swap_remove(index),
        None => IncidentView::new(incident, None),
    };
    Ok(Json(history.iter().map(view).collect()))
}

async fn find(api: &Api, id: &str) -> Result<IncidentView, ApiError> {
    let (wanted, stored) = (id.to_owned(), id.to_owned());
    match api
        .act(move |hub, _| {
            hub.ward
                .find(&wanted)
                .map(|incident| IncidentView::new(incident, Some(hub.now())))
        })
        .await?
    {
        Some(view) => Ok(view),
        None => {
            let incident = api
                .read(move |store| journal::incident_by_id(store, &stored))
                .await?;
            incident
                .map(|incident| IncidentView::new(&incident, None))
                .ok_or_else(|| ApiError::not_found("incident", id))
        }
    }
}

/// One incident, with its timeline.
#[utoipa::path(get, path = "/incidents/{id}", responses((status = 200, description = "Incident", body = IncidentView)))]
pub(super) async fn one(
    State(api): Shared,
    Path(id): Path<String>,
) -> Result<Json<IncidentView>, ApiError> {
    let mut view = find(&api, &id).await?;
    let serial = view.serial;
    let entries = api
        .read(move |store| journal::timeline(store, serial))
        .await?
        .into_iter();
    view.timeline = Some(
        entries
            .map(|entry| EntryView {
                at: timestamp(entry.unix_ms),
                event: entry.event,
                text: entry.text,
                alarm: entry.alarm,
            })
            .collect(),
    );
    Ok(Json(view))
}

type Answered = Result<(StatusCode, Json<IncidentView>), ApiError>;
type Answer = fn(&mut Ward, Now, &str, &str) -> Result<(), NotOpen>;

/// Answers 200 only once it is safe, so that an answer which was confirmed outlasts a crash.
async fn answer(api: &Api, id: String, by: By, answer: Answer) -> Answered {
    let wanted = id.clone();
    let taken = api.act(move |hub, _| {
        let now = hub.now();
        answer(&mut hub.ward, now, &wanted, &by.0)
    });
    let taken = taken.await?;
    let status = if api.durability.safe().await {
        StatusCode::OK
    } else {
        StatusCode::ACCEPTED
    };
    let view = find(api, &id).await?;
    taken
        .map(|()| (status, Json(view)))
        .map_err(|NotOpen| ApiError::conflict("this incident has already closed"))
}

/// Stops the paging everywhere, and records who. 409 if the incident has closed.
#[utoipa::path(post, path = "/incidents/{id}/acknowledge", request_body = Signed,
    responses((status = 200, description = "It is on disk and, in a cluster, in etcd", body = IncidentView),
        (status = 202, description = "It counts, but the disk or etcd is failing", body = IncidentView)))]
pub(super) async fn acknowledge(
    State(api): Shared,
    Path(id): Path<String>,
    caller: Caller,
    Body(signed): Body<Signed>,
) -> Answered {
    answer(&api, id, caller.by(signed.by)?, Ward::handle_acknowledge).await
}

/// "Cannot attend": pages the next tier at once.
#[utoipa::path(post, path = "/incidents/{id}/decline", request_body = Signed,
    responses((status = 200, description = "It is on disk and, in a cluster, in etcd", body = IncidentView),
        (status = 202, description = "It counts, but the disk or etcd is failing", body = IncidentView)))]
pub(super) async fn decline(
    State(api): Shared,
    Path(id): Path<String>,
    caller: Caller,
    Body(signed): Body<Signed>,
) -> Answered {
    answer(&api, id, caller.by(signed.by)?, Ward::handle_decline).await
}
