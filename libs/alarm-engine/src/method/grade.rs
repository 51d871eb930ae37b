//! One of the thresholds of a `graded` rule, with the time that has been spent past it.

use std::time::Duration;

use super::run::Run;
use crate::sensitivity::Sensitivity;

#[derive(Clone, Copy, Debug)]
pub(super) struct Grade {
    /// Its share of the way from the mildest threshold to the emergency value.
    pub(super) share: f64,
    /// How long a value may stay past it, at the rule's sensitivity.
    pub(super) interval: Duration,
    /// The interval after instability and signal quality.
    due: Duration,
    /// The time past it, less what returns have made up for.
    pub(super) counter: Duration,
    /// The time past it without a break.
    pub(super) run: Run,
}

impl Grade {
    pub(super) fn new(share: f64, interval: Duration, sensitivity: Sensitivity) -> Self {
        let interval = if share < 1.0 {
            sensitivity.scale(interval)
        } else {
            sensitivity.shorten(interval)
        };
        Self {
            share,
            interval,
            due: interval,
            counter: Duration::ZERO,
            run: Run::default(),
        }
    }

    pub(super) fn is_emergency(&self) -> bool {
        self.share >= 1.0
    }

    /// Counts time spent past the threshold. Instability shortens every interval by `factor`; a
    /// poor signal lengthens all but the emergency one by `stretch`.
    pub(super) fn count_up(&mut self, elapsed: Duration, factor: f64, stretch: f64) {
        self.run.advance(true, elapsed);
        let scale = if self.is_emergency() {
            factor
        } else {
            factor * stretch
        };
        self.due = self.interval.mul_f64(scale);
        if self.counter <= self.due {
            self.counter += elapsed;
        }
    }

    /// Counts time spent inside the threshold, each second of which makes up for `decrement`
    /// seconds past it.
    pub(super) fn count_down(&mut self, elapsed: Duration, decrement: f64) {
        self.run.advance(false, elapsed);
        let seconds = elapsed.as_secs_f64() * decrement;
        let made_up = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        self.counter = self.counter.saturating_sub(made_up);
    }

    pub(super) fn has_run_out(&self) -> bool {
        self.counter > self.due || self.due.is_zero()
    }

    /// What is left of its interval. None while the value is inside the threshold.
    pub(super) fn remaining(&self) -> Option<Duration> {
        if !self.run.is_on() {
            return None;
        }
        Some(self.due.saturating_sub(self.counter))
    }
}
