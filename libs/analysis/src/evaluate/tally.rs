//! Counts what one way of alarming does to a nurse, and what it misses.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use alarm_engine::{Alarm, Event, Kind, Parameter, Priority, Time, Transition};

use super::envelope::{Demand, ThresholdId};

/// Totals over all recordings.
#[derive(Clone, Debug, Default)]
pub(super) struct Totals {
    pub(super) interruptions: u64,
    pub(super) technical: u64,
    pub(super) held: u64,
    pub(super) in_alarm: Duration,
    pub(super) envelope_events: u64,
    pub(super) missed: u64,
    /// In seconds, for each violation that held an envelope event and did get an alarm.
    pub(super) delays: Vec<f64>,
}

/// The state within one recording.
#[derive(Debug, Default)]
pub(super) struct Tally {
    /// The physiological alarms of medium or high priority, by id.
    calling: BTreeMap<u64, Call>,
    /// The time up to which the time in alarm has been counted.
    counted_until: Time,
    /// The thresholds whose present envelope event has been counted as missed.
    missed: BTreeSet<ThresholdId>,
    /// For each limit, the start of the violation whose delay was last counted.
    timed: BTreeMap<usize, Time>,
}

/// An alarm of medium or high priority.
#[derive(Debug)]
struct Call {
    alarm: Alarm,
    /// Since when it has had such a priority.
    since: Time,
}

impl Tally {
    pub(super) fn handle_event(&mut self, event: Event, totals: &mut Totals) {
        let Event {
            at,
            transition,
            alarm,
            ..
        } = event;
        let calls = matches!(transition, Transition::Raised | Transition::Changed)
            && alarm.priority > Priority::Low;
        if alarm.kind == Kind::Technical {
            if calls && transition == Transition::Raised {
                totals.technical += 1;
            }
            return;
        }

        if transition == Transition::Held {
            totals.held += 1;
        }
        self.handle_time(at, totals);

        let before = self.calling.remove(&alarm.id);
        if calls {
            if before
                .as_ref()
                .is_none_or(|before| alarm.priority > before.alarm.priority)
            {
                totals.interruptions += 1;
            }
            let since = before.map_or(at, |before| before.since);
            self.calling.insert(alarm.id, Call { alarm, since });
        }
    }

    pub(super) fn handle_time(&mut self, now: Time, totals: &mut Totals) {
        if !self.calling.is_empty() {
            totals.in_alarm += now - self.counted_until;
        }
        self.counted_until = now;
    }

    /// An event is missed if at any of its samples no alarm about that parameter is calling.
    pub(super) fn handle_demand(&mut self, demand: &Demand, totals: &mut Totals) {
        if demand.is_new {
            totals.envelope_events += 1;
            self.missed.remove(&demand.threshold);
        }

        let calls = self
            .calling
            .values()
            .filter(|call| is_about(&call.alarm, demand.parameter));
        let Some(since) = calls.map(|call| call.since).min() else {
            let is_first_miss = self.missed.insert(demand.threshold);
            if is_first_miss {
                totals.missed += 1;
            }
            return;
        };

        let last_timed = self
            .timed
            .insert(demand.threshold.limit, demand.violated_since);
        if last_timed != Some(demand.violated_since) {
            let delay = since - demand.violated_since;
            totals.delays.push(delay.as_secs_f64());
        }
    }
}

/// An alarm about several parameters names them in its deviations, such as `spo2_low`.
fn is_about(alarm: &Alarm, parameter: Parameter) -> bool {
    if let Some(own) = alarm.parameter {
        return own == parameter;
    }
    alarm
        .deviations
        .iter()
        .filter_map(|deviation| deviation.rsplit_once('_'))
        .any(|(name, _)| name == parameter.as_str())
}
