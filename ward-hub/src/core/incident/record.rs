//! One incident's state. What is not skipped here is what the journal keeps.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use alarm_engine::{Kind, Priority, Time};
use nurse_call_adapter::Recipient;
use serde::{Deserialize, Serialize};
use service::WHOLE_WARD;

use super::alarm::{Alarm, Urgency};
use crate::core::census::StayId;

/// A ward incident names no more beds than a page has room for.
const MOST_BEDS_NAMED: usize = 60;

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
    #[serde(skip)]
    pub(super) undelivered: Option<Undelivered>,
    /// When it last stopped being urgent.
    #[serde(skip)]
    pub(super) calm_since: Option<Time>,
    #[serde(skip)]
    pub(super) closed_at: Time,
    #[serde(skip)]
    pub(super) calling_since: Time,
}

/// An alarm whose first page has not been delivered yet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Undelivered {
    pub(super) arrived_at: Time,
    pub(super) waited_at_bed: Duration,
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
    /// By condition.
    pub(super) severity: BTreeMap<String, Severity>,
    /// Since when it has had no alarm of each priority or above.
    #[serde(skip)]
    pub(super) absent_since: BTreeMap<Priority, Time>,
}

/// How bad a condition is, as [`Alarm::severity`] measures it. It is stored as a pair.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "(f64, f64)", into = "(f64, f64)")]
pub(super) struct Severity {
    /// What people know of.
    pub(super) known: f64,
    /// The worst since they were told.
    pub(super) worst: f64,
}

impl From<(f64, f64)> for Severity {
    fn from((known, worst): (f64, f64)) -> Self {
        Self { known, worst }
    }
}

impl From<Severity> for (f64, f64) {
    fn from(severity: Severity) -> Self {
        (severity.known, severity.worst)
    }
}

/// How well an alarm would head its incident. The fields count in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct HeadlineRank {
    urgency: Urgency,
    is_violating: bool,
    is_headline: bool,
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

impl Incident {
    pub(crate) fn new(serial: u64, id: String, bed: &str, first: &Alarm, unix_ms: u64) -> Self {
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
            undelivered: None,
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
        if self.latched {
            return Some(Priority::High);
        }
        self.alarms.iter().map(|alarm| alarm.priority).max()
    }

    /// The conditions that are up, most urgent first; with none up, all that it has had.
    pub(crate) fn present_conditions(&self) -> Vec<String> {
        let mut alarms: Vec<&Alarm> = self.alarms.iter().collect();
        alarms.sort_by_key(|alarm| Reverse(alarm.priority));
        let others: Vec<&String> = if alarms.is_empty() {
            self.conditions.iter().collect()
        } else {
            alarms.iter().map(|alarm| &alarm.condition).collect()
        };

        let mut conditions = vec![self.headline.condition.clone()];
        for condition in others {
            if !conditions.contains(condition) {
                conditions.push(condition.clone());
            }
        }
        conditions
    }

    /// The beds that a ward incident names.
    pub(crate) fn beds(&self) -> Vec<&str> {
        let beds: BTreeSet<&str> = self
            .alarms
            .iter()
            .map(|alarm| alarm.bed.as_str())
            .filter(|bed| *bed != WHOLE_WARD)
            .collect();
        Vec::from_iter(beds)
    }

    /// Why somebody must come.
    pub(crate) fn reason(&self) -> String {
        let beds = self.beds();
        if self.bed == WHOLE_WARD && self.headline.bed != WHOLE_WARD && !beds.is_empty() {
            let named = beds[..beds.len().min(MOST_BEDS_NAMED)].join(", ");
            let more = if beds.len() > MOST_BEDS_NAMED {
                ", …"
            } else {
                ""
            };
            return format!("No contact with {} of the beds: {named}{more}", beds.len());
        }
        if self.latched && !self.is_up(&self.headline) {
            return format!("{} (over now, but nobody has looked)", self.worst.reason);
        }
        self.headline.reason.clone()
    }

    pub(super) fn is_up(&self, alarm: &Alarm) -> bool {
        self.alarms.iter().any(|up| up.is(alarm))
    }

    /// Whether people have been told of a markedly worse value here than in the `other` version.
    pub(super) fn is_worse_than(&self, other: &Self) -> bool {
        for (topic, told) in &self.told {
            for (condition, own) in &told.severity {
                let theirs = other
                    .told
                    .get(topic)
                    .and_then(|told| told.severity.get(condition));
                if theirs.is_none_or(|theirs| own.known >= theirs.known + 1.0) {
                    return true;
                }
            }
        }
        false
    }

    /// Brings the headline up to date. A latched alarm keeps it against anything milder.
    pub(super) fn refresh_headline(&mut self) {
        let best = self.alarms.iter().max_by_key(|alarm| HeadlineRank {
            urgency: alarm.urgency(),
            is_violating: !alarm.recovering,
            is_headline: alarm.is(&self.headline),
        });
        if let Some(best) = best {
            let is_milder_than_latched = self.latched && best.priority < Priority::High;
            // "Back in range" would not say what the incident was about.
            let is_headline_recovering = best.recovering && best.is(&self.headline);
            if !is_milder_than_latched && !is_headline_recovering {
                self.headline = best.clone();
            }
        }
        if !self.worst.is(&self.headline) || self.headline.severity() >= self.worst.severity() {
            self.worst = self.headline.clone();
        }
    }
}
