//! An incident as the API and the screens show it.

use std::collections::BTreeSet;

use alarm_engine::{Kind, Priority};
use serde::Serialize;
use utoipa::ToSchema;

use super::period::timestamp;
use crate::core::census::StayId;
use crate::core::incident::{Alarm, Entry, Incident, Now, TimelineEvent};

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Incident)]
pub(super) struct IncidentView {
    id: String,
    pub(super) serial: u64,
    bed: String,
    pub(super) stay: Option<StayId>,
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
    pub(super) timeline: Option<Vec<EntryView>>,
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
pub(super) struct EntryView {
    at: String,
    event: TimelineEvent,
    text: String,
    /// The id of the alarm that it is about.
    alarm: Option<String>,
}

impl IncidentView {
    /// `now` is None for an incident from the journal, which has no countdown.
    pub(super) fn new(incident: &Incident, now: Option<Now>) -> Self {
        let answer = incident.acknowledgement.as_ref();
        let mut paging = Vec::new();
        let mut paged = BTreeSet::new();
        if answer.is_none() {
            for route in &incident.called {
                paging.push(route.to_string());
                if let Some(recipient) = &route.recipient {
                    paged.insert(recipient.name.clone());
                }
            }
        }

        let priority = incident.priority();
        let has_deciding_alarm = incident
            .alarms
            .iter()
            .any(|alarm| Some(alarm.priority) == priority);
        let next_page_in_ms = match now {
            Some(now) if incident.is_urgent => Some((incident.due - now.time).as_millis() as u64),
            _ => None,
        };

        Self {
            id: incident.id.clone(),
            serial: incident.serial,
            stay: incident.stay,
            bed: incident.bed.clone(),
            beds: incident.beds().into_iter().map(str::to_owned).collect(),
            kind: incident.kind,
            priority: priority.unwrap_or(incident.peak),
            conditions: incident.present_conditions(),
            reason: incident.reason(),
            opened_at: timestamp(incident.opened_ms),
            closed_at: incident.closed_ms.map(timestamp),
            acknowledged_by: answer.map(|answer| answer.by.clone()),
            acknowledged_at: answer.map(|answer| timestamp(answer.unix_ms)),
            latched: incident.latched && !has_deciding_alarm,
            recovering: has_deciding_alarm && all_are_recovering(incident),
            tier: incident.tier.clone(),
            paged: paged.into_iter().collect(),
            declined: incident.declined.iter().cloned().collect(),
            paging,
            next_page_in_ms,
            alarms: incident.alarms.iter().map(AlarmView::from).collect(),
            timeline: None,
        }
    }
}

/// Whether every alarm is recovering. The low alarms of an urgent incident do not count.
fn all_are_recovering(incident: &Incident) -> bool {
    let is_ignored = |alarm: &Alarm| incident.is_urgent && alarm.priority == Priority::Low;
    incident
        .alarms
        .iter()
        .all(|alarm| alarm.recovering || is_ignored(alarm))
}

impl From<&Alarm> for AlarmView {
    fn from(alarm: &Alarm) -> Self {
        Self {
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
        }
    }
}

impl From<Entry> for EntryView {
    fn from(entry: Entry) -> Self {
        Self {
            at: timestamp(entry.unix_ms),
            event: entry.event,
            text: entry.text,
            alarm: entry.alarm,
        }
    }
}
