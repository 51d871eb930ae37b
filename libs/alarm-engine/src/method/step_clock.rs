//! Counts the time that passes for a rule with several members.

use std::time::Duration;

use crate::time::Time;

/// Keeps members that report in turn from each counting the same second.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StepClock {
    last_step: Option<Time>,
}

impl StepClock {
    /// The time that a step at `now` stands for: that of its `longest` sample, but no more than has
    /// passed since the step before.
    pub(super) fn advance(&mut self, now: Time, longest: Duration) -> Duration {
        let elapsed = match self.last_step {
            Some(last) => longest.min(now - last),
            None => longest,
        };
        self.last_step = Some(now);
        elapsed
    }
}
