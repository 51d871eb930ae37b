//! `/api/v1/incidents`.

use std::cmp::Reverse;
use std::time::{Duration, UNIX_EPOCH};

use alarm_engine::{Kind, Priority};
use axum::Json;
use axum::extract::{Path, State};
use serde::{Deserialize, Serialize};

use super::error::{ApiError, Asked, Body, Signed};
use super::{Api, Shared};
use crate::census::StayId;
use crate::coordinator::Coordinator;
use crate::incident::{Happening, Incident, NotOpen, Now, Ward};
use crate::journal;

const MOST_PER_PAGE: usize = 5000;

#[derive(Debug, Serialize)]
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
    paging: Vec<String>,
    /// Until the next tier is paged or, once acknowledged, the reminder.
    next_page_in_ms: Option<u64>,
    alarms: Vec<AlarmView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    timeline: Option<Vec<EntryView>>,
}

#[derive(Debug, Serialize)]
struct AlarmView {
    bed: String,
    rule: String,
    condition: String,
    deviations: Vec<String>,
    priority: Priority,
    reason: String,
    recovering: bool,
    parameter: Option<String>,
}

#[derive(Debug, Serialize)]
struct EntryView {
    at: String,
    event: Happening,
    text: String,
}

pub(super) fn timestamp(unix_ms: u64) -> String {
    humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(unix_ms)).to_string()
}

impl IncidentView {
    fn new(incident: &Incident, now: Option<Now>) -> Self {
        let answer = incident.acknowledgement.as_ref();
        let called = incident.called.iter().filter(|_| answer.is_none());
        let alarm_view = |alarm: &crate::incident::Alarm| AlarmView {
            bed: alarm.bed.clone(),
            rule: alarm.rule.clone(),
            condition: alarm.condition.clone(),
            deviations: alarm.deviations.clone(),
            priority: alarm.priority,
            reason: alarm.reason.clone(),
            recovering: alarm.recovering,
            parameter: alarm.measurement.as_ref().map(|(parameter, _)| parameter.clone()),
        };
        let deciding = || incident.alarms.iter().filter(|alarm| Some(alarm.priority) == incident.priority());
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
                && incident.alarms.iter().all(|a| a.recovering || a.priority == Priority::Low && incident.is_urgent),
            tier: incident.tier.clone(),
            paging: called.map(ToString::to_string).collect(),
            next_page_in_ms: now.filter(|_| incident.is_urgent).map(|now| (incident.due - now.time).as_millis() as u64),
            alarms: incident.alarms.iter().map(alarm_view).collect(),
            timeline: None,
        }
    }
}

/// The open incidents: those that nobody has answered first, then by priority, then oldest first.
pub(super) fn open(hub: &Coordinator) -> Vec<IncidentView> {
    let mut open: Vec<&Incident> = hub.ward.open().collect();
    open.sort_by_key(|one| (!one.is_urgent || one.acknowledgement.is_some(), Reverse(one.priority()), one.serial));
    open.into_iter().map(|incident| IncidentView::new(incident, Some(hub.now()))).collect()
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Listing {
    #[serde(default)]
    all: bool,
    limit: Option<usize>,
    before: Option<u64>,
}

pub(super) async fn list(
    State(api): Shared,
    Asked(listing): Asked<Listing>,
) -> Result<Json<Vec<IncidentView>>, ApiError> {
    let mut open = api.act(|hub, _| open(hub)).await?;
    if !listing.all {
        return Ok(Json(open));
    }
    let most = listing.limit.unwrap_or(MOST_PER_PAGE);
    if !(1..=MOST_PER_PAGE).contains(&most) {
        return Err(ApiError::invalid(format!("limit must be from 1 to {MOST_PER_PAGE}")));
    }
    let history = api.read(move |store| journal::history(store, listing.before, most)).await?;
    // The journal does not hold an open incident's countdown or its latest values.
    let view =
        |incident: &Incident| match open.iter().position(|view| view.serial == incident.serial && incident.is_open()) {
            Some(index) => open.swap_remove(index),
            None => IncidentView::new(incident, None),
        };
    Ok(Json(history.iter().map(view).collect()))
}

async fn find(api: &Api, id: &str) -> Result<IncidentView, ApiError> {
    let (wanted, stored) = (id.to_owned(), id.to_owned());
    match api
        .act(move |hub, _| hub.ward.find(&wanted).map(|incident| IncidentView::new(incident, Some(hub.now()))))
        .await?
    {
        Some(view) => Ok(view),
        None => {
            let incident = api.read(move |store| journal::incident_by_id(store, &stored)).await?;
            incident
                .map(|incident| IncidentView::new(&incident, None))
                .ok_or_else(|| ApiError::not_found("incident", id))
        }
    }
}

pub(super) async fn one(State(api): Shared, Path(id): Path<String>) -> Result<Json<IncidentView>, ApiError> {
    let mut view = find(&api, &id).await?;
    let serial = view.serial;
    let entries = api.read(move |store| journal::timeline(store, serial)).await?.into_iter();
    view.timeline = Some(
        entries.map(|entry| EntryView { at: timestamp(entry.unix_ms), event: entry.event, text: entry.text }).collect(),
    );
    Ok(Json(view))
}

type Answer = fn(&mut Ward, Now, &str, &str) -> Result<(), NotOpen>;

/// Answers only once it is on disk, so that an answer which was confirmed outlasts a crash.
async fn answer(api: &Api, id: String, Signed { by }: Signed, answer: Answer) -> Result<Json<IncidentView>, ApiError> {
    let wanted = id.clone();
    let taken = api.act(move |hub, _| {
        let now = hub.now();
        answer(&mut hub.ward, now, &wanted, &by.0)
    });
    let taken = taken.await?;
    api.store.written().await;
    let view = find(api, &id).await?;
    taken.map(|()| Json(view)).map_err(|NotOpen| ApiError::conflict("this incident has already closed"))
}

pub(super) async fn acknowledge(
    State(api): Shared,
    Path(id): Path<String>,
    Body(signed): Body<Signed>,
) -> Result<Json<IncidentView>, ApiError> {
    answer(&api, id, signed, Ward::handle_acknowledge).await
}

pub(super) async fn decline(
    State(api): Shared,
    Path(id): Path<String>,
    Body(signed): Body<Signed>,
) -> Result<Json<IncidentView>, ApiError> {
    answer(&api, id, signed, Ward::handle_decline).await
}
