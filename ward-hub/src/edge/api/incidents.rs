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

use super::by::{By, Signed};
use super::caller::Caller;
use super::limit::{MOST_ROWS, page_size};
use super::period::timestamp;
use super::state::{Api, Shared};
use crate::actors::coordinator::commands::{
    Answer, AnswerIncident, FindIncident, ListOpenIncidents,
};
use crate::core::census::StayId;
use crate::core::incident::{Happening, Incident, NotOpen, Now};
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
#[utoipa::path(get, path = "/incidents", params(Listing),
    responses((status = 200, description = "Incidents", body = Vec<IncidentView>)))]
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
#[utoipa::path(post, path = "/incidents/{id}/acknowledge", request_body = Signed,
    responses((status = 200, description = "It is on disk and, in a cluster, in etcd", body = IncidentView),
        (status = 202, description = "It counts, but the disk or etcd is failing", body = IncidentView)))]
pub(super) async fn acknowledge(
    State(api): Shared,
    Path(id): Path<String>,
    caller: Caller,
    Body(signed): Body<Signed>,
) -> Answered {
    answer(&api, id, caller.by(signed.by)?, Answer::Acknowledge).await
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
    answer(&api, id, caller.by(signed.by)?, Answer::Decline).await
}
