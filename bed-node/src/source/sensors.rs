//! Names and times the numbers that another system pushes, at a pace of its own.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use alarm_engine::{Parameter, Reading, Sample, Span, Time};

/// The sensors of one source that are told apart, for all parameters together.
const MOST_SENSORS: usize = 120;
/// Above the numbers of the source's channels.
const FIRST_SENSOR: u16 = 128;
const GAPS_KEPT: usize = 5;
const SECOND: Duration = Duration::from_secs(1);
/// How long a sender may take over its first value, beyond its declared period.
const FIRST_VALUE_WITHIN: Duration = Duration::from_secs(60);

/// Learns how often each sensor reports, so that the engine knows when one is overdue.
#[derive(Debug, Default)]
pub(super) struct Sensors {
    by_name: BTreeMap<(Parameter, String), Sensor>,
}

impl Sensors {
    /// `declared` is the period from the config, which holds until a slower one has been seen.
    pub(super) fn sample(
        &mut self,
        now: Time,
        parameter: Parameter,
        name: &str,
        reading: Reading,
        declared: Option<Span>,
    ) -> Option<Sample> {
        let key = (parameter, name.to_owned());
        let count = self.by_name.len();
        if count >= MOST_SENSORS && !self.by_name.contains_key(&key) {
            return None;
        }
        let sensor = self.by_name.entry(key).or_insert_with(|| Sensor {
            number: FIRST_SENSOR + count as u16,
            last_report: now,
            gaps: VecDeque::new(),
        });
        sensor.handle_report(now);

        let learnt = sensor.usual_gap().unwrap_or_default();
        let Span(declared) = declared.unwrap_or_default();
        let period = learnt.max(declared).max(SECOND);
        let mut sample = Sample::new(parameter, now, reading, period);
        sample.sensor = sensor.number;
        Some(sample)
    }
}

/// The complaint about a sender that has given no value after `waited`, if that is too long.
///
/// The engine misses only what it has seen, so it cannot notice a sender that never starts.
pub(super) fn never_heard(waited: Duration, declared: Option<Span>) -> Option<String> {
    let Span(period) = declared.unwrap_or_default();
    if waited <= FIRST_VALUE_WITHIN + period {
        return None;
    }
    Some("no vital signs have arrived since the bed started".to_owned())
}

#[derive(Debug)]
struct Sensor {
    number: u16,
    last_report: Time,
    /// The times between its latest reports, newest first.
    gaps: VecDeque<Duration>,
}

impl Sensor {
    fn handle_report(&mut self, now: Time) {
        let gap = now - self.last_report;
        self.last_report = now;
        if !gap.is_zero() {
            self.gaps.push_front(gap);
            self.gaps.truncate(GAPS_KEPT);
        }
    }

    /// The lower median, so that one outage does not pass for the usual pace.
    fn usual_gap(&self) -> Option<Duration> {
        let mut sorted = Vec::from(self.gaps.clone());
        sorted.sort_unstable();
        sorted.get(sorted.len().saturating_sub(1) / 2).copied()
    }
}
