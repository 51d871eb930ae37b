//! Finds the stretches of a recording in which the safety envelope demands an alarm.

use std::time::Duration;

use alarm_engine::{Absence, Parameter, Reading, Sample, Time, WatchedLimit};

/// Follows one limit's thresholds. It uses none of the engine's methods, so that it can check them.
#[derive(Clone, Debug)]
pub(super) struct Envelope {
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
    /// Tells this threshold from all others.
    pub(super) threshold: (usize, usize),
    /// This sample begins an envelope event.
    pub(super) is_new: bool,
    pub(super) parameter: Parameter,
    /// When a bare limit would have alarmed.
    pub(super) violated_since: Time,
}

impl Envelope {
    pub(super) fn new(limit: &WatchedLimit) -> Self {
        Self {
            limit: limit.clone(),
            previous: None,
            violated_since: None,
            runs: vec![Duration::ZERO; limit.envelope.len()],
        }
    }

    pub(super) fn handle_sample(
        &mut self,
        own_index: usize,
        sample: &Sample,
        demands: &mut Vec<Demand>,
    ) {
        if sample.parameter != self.limit.parameter {
            return;
        }
        let since_previous = self
            .previous
            .replace(sample.at)
            .map_or(Duration::from_secs(1), |previous| sample.at - previous);
        let weight = since_previous.min((3 * sample.period).max(Duration::from_secs(10)));
        let is_past = |level: f64| {
            sample
                .reading
                .value()
                .is_some_and(|value| self.limit.side.depth(value, level) > 0.0)
        };
        if sample.reading != Reading::Missing(Absence::Blank) {
            self.violated_since =
                is_past(self.limit.limit).then(|| self.violated_since.unwrap_or(sample.at));
        }
        for (index, ((level, allowed), run)) in
            self.limit.envelope.iter().zip(&mut self.runs).enumerate()
        {
            let before = std::mem::replace(
                run,
                if is_past(*level) {
                    *run + weight
                } else {
                    Duration::ZERO
                },
            );
            if *run > *allowed {
                let violated_since = self.violated_since.unwrap_or(sample.at);
                demands.push(Demand {
                    threshold: (own_index, index),
                    is_new: before <= *allowed,
                    parameter: sample.parameter,
                    violated_since,
                });
            }
        }
    }
}
