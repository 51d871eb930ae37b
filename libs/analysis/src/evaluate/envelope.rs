//! Finds the stretches of a recording in which the safety envelope demands an alarm.

use std::time::Duration;

use alarm_engine::{Absence, Parameter, Reading, Sample, Time, WatchedLimit};

/// Follows one limit's thresholds. It uses none of the engine's methods, so that it can check them.
#[derive(Clone, Debug)]
pub(super) struct Envelope {
    /// The index of the limit among all that are watched.
    index: usize,
    limit: WatchedLimit,
    /// The time of the parameter's latest sample, empty or not.
    previous: Option<Time>,
    /// When the limit itself was last crossed, while it is violated.
    violated_since: Option<Time>,
    /// For each threshold: how long it has been passed without a break.
    runs: Vec<Duration>,
}

/// An alarm is owed at this sample.
#[derive(Clone, Copy, Debug)]
pub(super) struct Demand {
    pub(super) threshold: ThresholdId,
    /// This sample begins an envelope event.
    pub(super) is_new: bool,
    pub(super) parameter: Parameter,
    /// When a bare limit would have alarmed.
    pub(super) violated_since: Time,
}

/// Tells one threshold from all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ThresholdId {
    /// The index of its limit.
    pub(super) limit: usize,
    /// Its index in that limit's envelope.
    step: usize,
}

impl Envelope {
    pub(super) fn new(index: usize, limit: &WatchedLimit) -> Self {
        Self {
            index,
            limit: limit.clone(),
            previous: None,
            violated_since: None,
            runs: vec![Duration::ZERO; limit.envelope.len()],
        }
    }

    pub(super) fn handle_sample(&mut self, sample: &Sample, demands: &mut Vec<Demand>) {
        if sample.parameter != self.limit.parameter {
            return;
        }

        // A sample stands for the time since the one before, unless that is a gap.
        let since_previous = match self.previous.replace(sample.at) {
            Some(previous) => sample.at - previous,
            None => Duration::from_secs(1),
        };
        let weight = since_previous.min((3 * sample.period).max(Duration::from_secs(10)));

        let value = sample.reading.value();
        let is_past =
            |level: f64| value.is_some_and(|value| self.limit.side.depth(value, level) > 0.0);
        if is_past(self.limit.limit) {
            self.violated_since.get_or_insert(sample.at);
        } else if sample.reading != Reading::Missing(Absence::Blank) {
            self.violated_since = None;
        }

        for (step, &(level, allowed)) in self.limit.envelope.iter().enumerate() {
            let before = self.runs[step];
            let run = if is_past(level) {
                before + weight
            } else {
                Duration::ZERO
            };
            self.runs[step] = run;
            if run > allowed {
                demands.push(Demand {
                    threshold: ThresholdId {
                        limit: self.index,
                        step,
                    },
                    is_new: before <= allowed,
                    parameter: sample.parameter,
                    violated_since: self.violated_since.unwrap_or(sample.at),
                });
            }
        }
    }
}
