//! Runs a patient's last hours through a rule set, and lists the alarms that would have called.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::{Event, Kind, Priority, Transition};
use crate::memory::Memory;
use crate::monitor::Monitor;
use crate::rule_set::RuleSet;
use crate::time::{Time, secs};

/// An alarm in a replay.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PastAlarm {
    /// The time from when it began to call until the newest sample.
    pub ago: Duration,
    /// What was wrong.
    pub condition: String,
    /// The highest priority that it had.
    pub priority: Priority,
    /// The reason that it gave on reaching that priority.
    pub reason: String,
    from: Time,
    high_from: Option<Time>,
    until: Time,
}

impl PastAlarm {
    pub(crate) fn was_high(&self) -> bool {
        self.high_from.is_some()
    }

    /// How much later `others` call about the same thing. None if they never do.
    pub(crate) fn delay_in(&self, others: &[Self]) -> Option<Duration> {
        self.counterparts(others)
            .map(|other| other.from - self.from)
            .min()
    }

    /// How much later `others` become high about the same thing. None unless both sides become
    /// high.
    pub(crate) fn high_delay_in(&self, others: &[Self]) -> Option<Duration> {
        let own = self.high_from?;
        self.counterparts(others)
            .filter_map(|other| other.high_from)
            .map(|high_from| high_from - own)
            .min()
    }

    /// Whether this alarm was high, and `others` call about the same thing without becoming high.
    pub(crate) fn is_lowered_in(&self, others: &[Self]) -> bool {
        self.was_high() && self.delay_in(others).is_some() && self.high_delay_in(others).is_none()
    }

    /// Those of `others` that have the same condition and overlap this one in time.
    fn counterparts<'a>(&self, others: &'a [Self]) -> impl Iterator<Item = &'a Self> {
        others.iter().filter(|other| {
            other.condition == self.condition
                && other.from <= self.until
                && self.from <= other.until
        })
    }
}

impl Memory {
    /// The time from the oldest sample to the newest, in whole seconds.
    pub(crate) fn covers(&self) -> Duration {
        match (self.samples().next(), self.samples().next_back()) {
            (Some(first), Some(last)) => secs((last.at - first.at).as_secs()),
            (None, _) | (_, None) => Duration::ZERO,
        }
    }

    /// The physiological alarms that would have called somebody under `rules`, newest first.
    pub(crate) fn replay(&self, rules: RuleSet) -> Vec<PastAlarm> {
        // Only whole seconds are skipped, so that the engine's ticks fall between the same samples
        // as they did at the bed.
        let skipped = match self.samples().next() {
            Some(first) => secs(first.at.seconds() as u64),
            None => Duration::ZERO,
        };

        let mut monitor = Monitor::new(rules);
        let mut by_id = BTreeMap::new();
        let mut last = Time::ZERO;
        for mut sample in self.samples() {
            sample.at = sample.at - skipped;
            last = last.max(sample.at);
            for event in monitor.handle_sample(sample) {
                record(&mut by_id, event);
            }
        }
        for event in monitor.handle_end(last) {
            record(&mut by_id, event);
        }

        let mut alarms: Vec<PastAlarm> = by_id.into_values().rev().collect();
        for alarm in &mut alarms {
            alarm.ago = last - alarm.from;
        }
        alarms
    }
}

fn record(by_id: &mut BTreeMap<u64, PastAlarm>, event: Event) {
    let alarm = event.alarm;
    let calls = alarm.kind == Kind::Physiological && alarm.priority > Priority::Low;
    match event.transition {
        Transition::Raised | Transition::Changed if calls => {
            let past = by_id.entry(alarm.id).or_insert(PastAlarm {
                ago: Duration::ZERO,
                condition: alarm.condition,
                priority: alarm.priority,
                reason: alarm.reason.clone(),
                from: event.at,
                high_from: None,
                until: event.at + Duration::MAX,
            });
            if alarm.priority == Priority::High && !past.was_high() {
                past.priority = alarm.priority;
                past.reason = alarm.reason;
                past.high_from = Some(event.at);
            }
        }
        Transition::Cleared => {
            if let Some(past) = by_id.get_mut(&alarm.id) {
                past.until = event.at;
            }
        }
        Transition::Raised | Transition::Changed | Transition::Held => {}
    }
}
