//! One incident's state. What is not skipped here is what the journal keeps.

use std::collections::{BTreeMap, BTreeSet};

use alarm_engine::{Kind, Priority, Time};
use nurse_call_adapter::Recipient;
use serde::{Deserialize, Serialize};
use service::WHOLE_WARD;

use super::Alarm;
use crate::core::census::StayId;

/// One reason for a nurse to go to one bed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Incident {
    /// Orders the history, whatever the wall clock does.
    pub(crate) serial: u64,
    pub(crate) id: String,
    pub(crate) bed: String,
    /// Whose it is. None for the ward's own.
    pub(crate) stay: Option<StayId>,
    pub(crate) kind: Kind,
    pub(crate) opened_ms: u64,
    pub(crate) closed_ms: Option<u64>,
    /// Those that are up.
    pub(crate) alarms: Vec<Alarm>,
    /// The most urgent alarm, kept after it has cleared.
    pub(crate) headline: Alarm,
    /// The headline at its worst, which is what to tell of an alarm that ended unseen.
    pub(super) worst: Alarm,
    pub(crate) peak: Priority,
    /// Every condition that it has had.
    pub(crate) conditions: Vec<String>,
    /// None again once it pages again.
    pub(crate) acknowledgement: Option<Acknowledgement>,
    /// A high physiological alarm that nobody has seen yet keeps the incident open.
    pub(crate) latched: bool,
    /// It is medium or high, so it is either paging or acknowledged.
    pub(crate) is_urgent: bool,
    pub(crate) tier: Option<String>,
    /// By topic: what people have been told.
    pub(super) told: BTreeMap<String, Told>,
    /// Who has been called and not yet told that it is over.
    pub(crate) called: BTreeSet<Route>,
    /// Who is owed a cancel that has not been delivered yet.
    pub(super) cancelling: BTreeSet<Route>,
    pub(crate) declined: BTreeSet<String>,
    pub(crate) timeline_length: u32,
    /// When the next tier is paged or, once acknowledged, the reminder.
    #[serde(skip)]
    pub(crate) due: Time,
    /// The same by the wall clock, for the next run of the hub.
    pub(super) due_ms: u64,
    /// When the alarm arrived whose first page has not been delivered yet, and how long it had waited by then.
    #[serde(skip)]
    pub(super) undelivered_since: Option<(Time, std::time::Duration)>,
    /// When it last stopped being urgent.
    #[serde(skip)]
    pub(super) calm_since: Option<Time>,
    #[serde(skip)]
    pub(super) closed_at: Time,
    #[serde(skip)]
    pub(super) calling_since: Time,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Acknowledgement {
    pub(crate) by: String,
    /// An answer by pager may come from anywhere, so the bed goes on sounding.
    pub(crate) silences_bed: bool,
    pub(crate) unix_ms: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Told {
    pub(super) priority: Priority,
    /// By condition: the severity that people know of, and the worst since.
    pub(super) severity: BTreeMap<String, (f64, f64)>,
    /// Since when it has had no alarm of each priority or above.
    #[serde(skip)]
    pub(super) absent_since: BTreeMap<Priority, Time>,
}

/// An adapter and, if the tier names a role, a person.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Route {
    pub(crate) adapter: String,
    pub(crate) recipient: Option<Recipient>,
}

impl std::fmt::Display for Route {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.recipient {
            Some(recipient) => write!(f, "{} through {}", recipient.name, self.adapter),
            None => f.write_str(&self.adapter),
        }
    }
}

/// One line of an incident's timeline.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) unix_ms: u64,
    pub(crate) event: Happening,
    pub(crate) text: String,
    /// The alarm that it is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) alarm: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Happening {
    Raised,
    Changed,
    Cleared,
    /// A page was queued. It counts as sent only at `Delivered`.
    Paging,
    Delivered,
    Failed,
    Status,
    Acknowledged,
    Declined,
    Reopened,
    Closed,
}

impl Entry {
    /// Whether both are about one happening, which two hubs may each have noted.
    pub(crate) fn tells_of(&self, other: &Self) -> bool {
        let happens_once =
            self.alarm.is_some() && matches!(self.event, Happening::Raised | Happening::Cleared);
        self == other || happens_once && (self.event, &self.alarm) == (other.event, &other.alarm)
    }
}

/// How serials are given out. In a cluster each spell of serving has last digits of its own, so that two hubs which
/// are cut off from each other give different ones.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Numbering(Option<u64>);

impl Numbering {
    const STRIDE: u64 = 1000;

    pub(crate) fn shared(random: u64) -> Self {
        Self(Some(random % Self::STRIDE))
    }

    pub(crate) fn after(self, last: u64) -> u64 {
        self.0.map_or(last + 1, |digits| {
            (last / Self::STRIDE + 1) * Self::STRIDE + digits
        })
    }
}

impl Incident {
    /// Whether people have been told of a markedly worse value here than in the `other` account of it.
    pub(super) fn is_worse_than(&self, other: &Self) -> bool {
        self.told.iter().any(|(topic, told)| {
            let theirs = |condition| other.told.get(topic)?.severity.get(condition);
            told.severity.iter().any(|(condition, (known, _))| {
                theirs(condition).is_none_or(|(seen, _)| *known >= seen + 1.0)
            })
        })
    }

    pub(super) fn new(serial: u64, id: String, bed: &str, first: &Alarm, unix_ms: u64) -> Self {
        Self {
            serial,
            id,
            bed: bed.to_owned(),
            stay: None,
            kind: first.kind,
            opened_ms: unix_ms,
            closed_ms: None,
            alarms: Vec::new(),
            headline: first.clone(),
            worst: first.clone(),
            peak: first.priority,
            conditions: Vec::new(),
            acknowledgement: None,
            latched: false,
            is_urgent: false,
            tier: None,
            told: BTreeMap::new(),
            called: BTreeSet::new(),
            cancelling: BTreeSet::new(),
            declined: BTreeSet::new(),
            timeline_length: 0,
            due: Time::ZERO,
            due_ms: 0,
            undelivered_since: None,
            calm_since: None,
            closed_at: Time::ZERO,
            calling_since: Time::ZERO,
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.closed_ms.is_none()
    }

    /// How urgent it is now. None when nothing keeps it open.
    pub(crate) fn priority(&self) -> Option<Priority> {
        self.alarms
            .iter()
            .map(|alarm| alarm.priority)
            .chain(self.latched.then_some(Priority::High))
            .max()
    }

    /// The conditions that are up, most urgent first; with none up, all that it has had.
    pub(crate) fn present_conditions(&self) -> Vec<String> {
        let mut conditions = vec![self.headline.condition.clone()];
        let mut alarms: Vec<&Alarm> = self.alarms.iter().collect();
        alarms.sort_by_key(|alarm| std::cmp::Reverse(alarm.priority));
        let past = self.conditions.iter().filter(|_| self.alarms.is_empty());
        for condition in alarms.iter().map(|alarm| &alarm.condition).chain(past) {
            if !conditions.contains(condition) {
                conditions.push(condition.clone());
            }
        }
        conditions
    }

    /// The beds that a ward incident names.
    pub(crate) fn beds(&self) -> Vec<&str> {
        self.alarms
            .iter()
            .map(|alarm| alarm.bed.as_str())
            .filter(|bed| *bed != WHOLE_WARD)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    /// Why somebody must come.
    pub(crate) fn reason(&self) -> String {
        let is_over = !self.alarms.iter().any(|alarm| alarm.is(&self.headline));
        match self.beds() {
            beds if self.bed == WHOLE_WARD
                && self.headline.bed != WHOLE_WARD
                && !beds.is_empty() =>
            {
                let more = if beds.len() > 60 { ", …" } else { "" };
                format!(
                    "No contact with {} of the beds: {}{more}",
                    beds.len(),
                    beds[..beds.len().min(60)].join(", ")
                )
            }
            _ if is_over && self.latched => {
                format!("{} (over now, but nobody has looked)", self.worst.reason)
            }
            _ => self.headline.reason.clone(),
        }
    }

    /// Brings the headline up to date. A latched alarm keeps it against anything milder.
    pub(super) fn refresh_headline(&mut self) {
        let rank = |alarm: &&Alarm| {
            (
                alarm.priority,
                alarm.is_life_threatening(),
                !alarm.recovering,
                alarm.is(&self.headline),
            )
        };
        let best = self
            .alarms
            .iter()
            .max_by_key(rank)
            .filter(|best| !self.latched || best.priority == Priority::High);
        // "Back in range" would not say what the incident was about.
        if let Some(best) = best.filter(|best| !best.recovering || !best.is(&self.headline)) {
            self.headline = best.clone();
        }
        if !self.worst.is(&self.headline) || self.headline.severity() >= self.worst.severity() {
            self.worst = self.headline.clone();
        }
    }
}
