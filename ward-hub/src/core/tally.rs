//! Counts, hour by hour and bed by bed, what the reports are made of.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) const HOUR_MS: u64 = 3_600_000;
/// Bounds what a bed that floods can make of one hour's record.
const MOST_CONDITIONS: usize = 64;
const MOST_ANSWERS: usize = 500;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Counted {
    /// The bed was online, with a patient or none known to have left, and not on standby.
    Watched(Duration),
    /// An alarm with this condition began to call.
    Alarm(String),
    Held,
    /// An incident began to page, for the first time or after an acknowledgement.
    Call,
    /// A call was acknowledged this long after it began.
    Answer(Duration),
    Escalation,
}

/// One bed's hour, or the sum of several.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) watched_ms: u64,
    /// By condition.
    pub(crate) alarms: BTreeMap<String, u64>,
    pub(crate) held: u64,
    pub(crate) calls: u64,
    pub(crate) answers_ms: Vec<u64>,
    pub(crate) escalations: u64,
}

impl Tally {
    pub(crate) fn add(&mut self, other: &Self) {
        self.watched_ms += other.watched_ms;
        for (condition, count) in &other.alarms {
            *self.alarms.entry(condition.clone()).or_default() += count;
        }
        self.held += other.held;
        self.calls += other.calls;
        self.answers_ms.extend(&other.answers_ms);
        self.escalations += other.escalations;
    }

    /// The time within which this share of the answers came, by nearest rank.
    pub(crate) fn answered_within(&self, share: f64) -> Option<Duration> {
        let mut answers = self.answers_ms.clone();
        answers.sort_unstable();
        let rank = (share * answers.len() as f64).ceil() as usize;
        answers
            .get(rank.max(1) - 1)
            .copied()
            .map(Duration::from_millis)
    }
}

/// Names one record. An hour that is entered again, after a restart or a step of the clock, gets
/// another `visit`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key {
    pub(crate) hour: u64,
    pub(crate) visit: u64,
    pub(crate) bed: String,
}

/// The present hour's tallies.
#[derive(Debug, Default)]
pub(crate) struct Tallies {
    hour: u64,
    visit: u64,
    tallies: BTreeMap<Key, Tally>,
    unsaved: BTreeSet<Key>,
}

impl Tallies {
    pub(crate) fn new(run: u64) -> Self {
        Self {
            visit: run >> 1,
            ..Self::default()
        }
    }

    pub(crate) fn count(&mut self, unix_ms: u64, bed: &str, counted: Counted) {
        let hour = unix_ms / HOUR_MS;
        if hour != self.hour {
            self.hour = hour;
            self.visit += 1;
        }
        let key = Key {
            hour: self.hour,
            visit: self.visit,
            bed: bed.to_owned(),
        };
        self.unsaved.insert(key.clone());
        let tally = self.tallies.entry(key).or_default();
        match counted {
            Counted::Watched(length) => tally.watched_ms += length.as_millis() as u64,
            Counted::Alarm(condition) => {
                let fits =
                    tally.alarms.len() < MOST_CONDITIONS || tally.alarms.contains_key(&condition);
                let name = if fits { condition } else { "other".into() };
                *tally.alarms.entry(name).or_default() += 1;
            }
            Counted::Held => tally.held += 1,
            Counted::Call => tally.calls += 1,
            Counted::Answer(after) => {
                if tally.answers_ms.len() < MOST_ANSWERS {
                    tally.answers_ms.push(after.as_millis() as u64);
                }
            }
            Counted::Escalation => tally.escalations += 1,
        }
    }

    /// Gives `save` each record that has changed, and forgets those of earlier hours.
    pub(crate) fn take_unsaved(&mut self, mut save: impl FnMut(&Key, &Tally)) {
        let unsaved = std::mem::take(&mut self.unsaved);
        for (key, tally) in &self.tallies {
            if unsaved.contains(key) {
                save(key, tally);
            }
        }
        self.tallies.retain(|key, _| key.visit == self.visit);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_answers_that_were_really_given() {
        let within = |seconds: &[u64]| {
            let tally = Tally {
                answers_ms: seconds.iter().map(|s| s * 1000).collect(),
                ..Tally::default()
            };
            [0.5, 0.9].map(|share| tally.answered_within(share).map(|within| within.as_secs()))
        };
        assert_eq!(within(&[]), [None, None]);
        assert_eq!(within(&[7]), [Some(7), Some(7)]);
        assert_eq!(
            within(&[10, 1, 9, 2, 8, 3, 7, 4, 6, 500]),
            [Some(6), Some(10)]
        );
    }

    #[test]
    fn a_clock_that_steps_back_into_an_hour_overwrites_nothing() {
        let mut tallies = Tallies::new(8);
        let mut saved = BTreeMap::new();
        for hour in [5, 5, 6, 5] {
            tallies.count(hour * HOUR_MS, "1", Counted::Call);
            tallies.take_unsaved(|key, tally| {
                saved.insert(key.clone(), tally.calls);
            });
        }
        assert_eq!(
            saved
                .iter()
                .map(|(key, calls)| (key.hour, *calls))
                .collect::<Vec<_>>(),
            [(5, 2), (5, 1), (6, 1)]
        );
    }
}
