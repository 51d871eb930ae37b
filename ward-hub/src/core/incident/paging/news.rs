//! Keeps track of what people have been told of an incident, and so of what is news.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Kind, Priority, Time};

use super::reason::PageReason;
use crate::core::incident::alarm::Alarm;
use crate::core::incident::record::{Incident, Severity, Told};

/// Keeps rounding from hiding a change of exactly one step of severity.
const ROUNDING: f64 = 1e-9;

/// What people have not been told yet. From here on they count as told.
pub(super) fn take(incident: &mut Incident) -> Option<PageReason> {
    let mut news = None;
    for alarm in &incident.alarms {
        if alarm.priority == Priority::Low {
            continue;
        }
        let Some(reason) = record_told(&mut incident.told, alarm) else {
            continue;
        };
        // The page should lead with what is new, unless something else is more urgent.
        if alarm.urgency() >= incident.headline.urgency() {
            incident.headline = alarm.clone();
        }
        if alarm.priority == Priority::High && alarm.kind == Kind::Physiological {
            incident.latched = true;
        }
        news = news.max(Some(reason));
    }
    if news.is_some() {
        catch_up(incident);
    }
    news
}

/// Adds the alarm to what has been told, and says why it was news if it was.
fn record_told(topics: &mut BTreeMap<String, Told>, alarm: &Alarm) -> Option<PageReason> {
    let topic = alarm.topic();
    let is_new = !topics.contains_key(&topic);
    let told = topics.entry(topic).or_insert(Told {
        priority: alarm.priority,
        severity: BTreeMap::new(),
        absent_since: BTreeMap::new(),
    });

    let has_risen = alarm.priority > told.priority;
    told.priority = told.priority.max(alarm.priority);

    let mut is_worse = false;
    if let Some(present) = alarm.severity() {
        let first = Severity {
            known: present,
            worst: present,
        };
        let severity = told
            .severity
            .entry(alarm.condition.clone())
            .or_insert(first);
        severity.worst = severity.worst.max(present);
        is_worse = present >= severity.known + 1.0 - ROUNDING;
    }

    if is_new {
        Some(PageReason::NewCondition)
    } else if has_risen {
        Some(PageReason::HigherPriority)
    } else if is_worse {
        Some(PageReason::Worse)
    } else {
        None
    }
}

/// People now know of the worst so far, so only something markedly worse than that is news.
pub(super) fn catch_up(incident: &mut Incident) {
    for told in incident.told.values_mut() {
        for severity in told.severity.values_mut() {
            severity.known = severity.worst;
        }
    }
}

/// An alarm that returns after `rejoin` is news again, even if another has kept the incident open
/// meanwhile.
pub(super) fn forget_old(incident: &mut Incident, now: Time, rejoin: Duration) {
    let mut present = BTreeMap::new();
    for alarm in &incident.alarms {
        let priority = present.entry(alarm.topic()).or_insert(alarm.priority);
        *priority = alarm.priority.max(*priority);
    }
    incident.told.retain(|topic, told| {
        let absence = track_absence(told, present.get(topic).copied(), now);
        absence <= rejoin
    });
}

/// Notes at which priorities a topic is absent. If it has just come back at one that people were
/// told of, this returns for how long it was away.
fn track_absence(told: &mut Told, present: Option<Priority>, now: Time) -> Duration {
    let mut longest = Duration::ZERO;
    for priority in [Priority::Medium, Priority::High] {
        if present < Some(priority) {
            told.absent_since.entry(priority).or_insert(now);
            continue;
        }
        let absent_since = told.absent_since.remove(&priority);
        if let Some(since) = absent_since
            && priority <= told.priority
        {
            longest = longest.max(now - since);
        }
    }
    longest
}
