//! `pattern`: several short violations close together, none of which would alarm alone.

use std::any::Any;
use std::collections::VecDeque;
use std::time::Duration;

use super::checks::{not_negative_if_given, required, window_of};
use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::threshold::Threshold;
use crate::refusal::{Refusal, refuse};
use crate::spec::RuleSpec;
use crate::time::{Span, Time};

const MOST_COUNTED: u16 = 1000;

#[derive(Clone, Debug)]
pub(super) struct Pattern {
    threshold: Threshold,
    count: usize,
    min_duration: Duration,
    window: Duration,
    /// In the parameter's unit per second.
    min_steepness: Option<f64>,
    state: State,
}

#[derive(Clone, Debug, Default)]
struct State {
    /// When each violation that counts began, oldest first.
    starts: VecDeque<Time>,
    /// When the present violation began, until it counts.
    uncounted: Option<Time>,
    /// The steepest slope on the way out, from before the limit was crossed.
    steepest: f64,
}

impl Pattern {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let count = required("count", spec.count)?;
        let window = window_of(spec)?;
        if !(1..=MOST_COUNTED).contains(&count) {
            refuse!("count must be from 1 to {MOST_COUNTED}, not {count}");
        }
        let min_duration = spec.min_duration.unwrap_or_default().0;
        if min_duration * u32::from(count) >= window {
            refuse!(
                "{count} violations longer than {} cannot fit in a window of {}",
                Span(min_duration),
                Span(window)
            );
        }

        let scaled_count = (f64::from(count) * context.sensitivity.wait_factor()).round() as usize;
        Ok(Self {
            threshold: Threshold::new(spec, context)?,
            count: scaled_count.max(1),
            // A low sensitivity asks for more violations; asking for longer ones too could leave no
            // room for them.
            min_duration: context.sensitivity.shorten(min_duration),
            window,
            min_steepness: not_negative_if_given("min_steepness", spec.min_steepness)?,
            state: State::default(),
        })
    }

    fn follow_slope(&mut self, slope: f64) {
        let outward = self.threshold.side.outward() * slope;
        self.state.steepest = if self.threshold.violation.ongoing || outward > 0.0 {
            self.state.steepest.max(outward)
        } else {
            0.0
        };
    }

    /// Whether the present violation is long and steep enough.
    fn violation_counts(&self) -> bool {
        let is_steep = self
            .min_steepness
            .is_none_or(|least| self.state.steepest >= least);
        is_steep && self.threshold.has_lasted_longer_than(self.min_duration)
    }

    fn forget_old_violations(&mut self, now: Time) {
        // The lowest sensitivity nearly doubles the count.
        let most_needed = 2 * usize::from(MOST_COUNTED);
        let is_too_old = |start: &Time| now - *start >= self.window;
        let starts = &mut self.state.starts;
        while starts.len() > most_needed || starts.front().is_some_and(is_too_old) {
            starts.pop_front();
        }
    }
}

impl Method for Pattern {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let measured = self.threshold.observe(inputs.tracks)?;
        let violation = self.threshold.violation;
        self.follow_slope(measured.fast.slope);

        if violation.is_new {
            self.state.uncounted = Some(measured.at);
        }
        if let Some(start) = self.state.uncounted
            && self.violation_counts()
        {
            self.state.starts.push_back(start);
            self.state.uncounted = None;
        }
        self.forget_old_violations(measured.at);

        let holds = self.state.starts.len() >= self.count;
        Some(Verdict {
            holds: holds.then_some(Urgency::Usual),
            violating: violation.ongoing,
            elapsed: measured.weight,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        let times = match self.state.starts.len() {
            1 => "once".to_owned(),
            count => format!("on {count} occasions"),
        };
        let quantity = &self.threshold.quantity;
        let now = quantity.with_unit(&quantity.number(self.threshold.violation.latest));
        format!(
            "{} {} {times} in {}; now {now}",
            quantity.label,
            self.threshold.past(self.threshold.limit),
            Span(self.window)
        )
    }

    fn held_reason(&self) -> String {
        let run = self.threshold.violation.run;
        let why = if self.state.uncounted.is_none() {
            format!(
                "{} of the {} in {} that make an alarm",
                self.state.starts.len(),
                self.count,
                Span(self.window)
            )
        } else if run.is_longer_than(self.min_duration) {
            "too gradual to count".to_owned()
        } else {
            format!(
                "not longer than {}, so it does not count",
                Span(self.min_duration)
            )
        };
        format!("{}; held back: {why}", self.threshold.summary())
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        vec![self.threshold.condition()]
    }

    fn threshold(&self) -> Option<&Threshold> {
        Some(&self.threshold)
    }

    fn inherit(&mut self, old: &dyn Any) {
        if let Some(old) = old.downcast_ref::<Self>()
            && self.threshold.watches_same_as(&old.threshold)
        {
            self.threshold.violation = old.threshold.violation;
            self.state.clone_from(&old.state);
        }
    }
}
