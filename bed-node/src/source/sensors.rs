//! Names and times the numbers that another system pushes, at a pace of its own.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use alarm_engine::{Parameter, Reading, Sample, Time};

/// The sensors of one source that are told apart, for all parameters together.
const MOST_SENSORS: usize = 120;
/// Above the numbers of the source's channels.
const FIRST_SENSOR: u16 = 128;
const SECOND: Duration = Duration::from_secs(1);

/// Learns how often each sensor reports, so that the engine knows when one is overdue.
#[derive(Debug, Default)]
pub(super) struct Rhythms(BTreeMap<(Parameter, String), Rhythm>);

#[derive(Debug)]
struct Rhythm {
    sensor: u16,
    last: Time,
    gaps: VecDeque<Duration>,
}

impl Rhythms {
    /// `declared` is the period from the config, which holds until a slower one has been seen.
    pub(super) fn sample(
        &mut self,
        now: Time,
        parameter: Parameter,
        name: &str,
        reading: Reading,
        declared: Option<Duration>,
    ) -> Option<Sample> {
        let (key, count) = ((parameter, name.to_owned()), self.0.len());
        if count >= MOST_SENSORS && !self.0.contains_key(&key) {
            return None;
        }
        let rhythm = self.0.entry(key).or_insert_with(|| Rhythm {
            sensor: FIRST_SENSOR + count as u16,
            last: now,
            gaps: VecDeque::new(),
        });
        let gap = now - std::mem::replace(&mut rhythm.last, now);
        if !gap.is_zero() {
            rhythm.gaps.push_front(gap);
            rhythm.gaps.truncate(5);
        }
        let mut sorted = Vec::from(rhythm.gaps.clone());
        sorted.sort_unstable();
        // The lower median, so that one outage does not pass for the usual pace.
        let learnt = sorted.get(sorted.len().saturating_sub(1) / 2).copied();
        let mut sample = Sample::new(
            parameter,
            now,
            reading,
            learnt.max(declared).unwrap_or(SECOND).max(SECOND),
        );
        sample.sensor = rhythm.sensor;
        Some(sample)
    }
}
