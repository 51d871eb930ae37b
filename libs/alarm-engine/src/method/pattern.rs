//! `pattern`: several short violations close together, none of which would alarm alone.

use std::any::Any;
use std::collections::VecDeque;
use std::time::Duration;

use super::checks::{not_negative, required, window_of};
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
    memory: Memory,
}

#[derive(Clone, Debug, Default)]
struct Memory {
    /// When each violation that counts began, oldest first.
    starts: VecDeque<Time>,
    /// When the present violation began, until it counts.
    uncounted: Option<Time>,
    /// The steepest slope on the way out, from before the limit was crossed.
    steepest: f64,
}

impl Pattern {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let (count, window) = (required("count", spec.count)?, window_of(spec)?);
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
        Ok(Self {
            threshold: Threshold::new(spec, context)?,
            count: ((f64::from(count) * context.sensitivity.wait_factor()).round() as usize).max(1),
            // A low sensitivity asks for more violations; asking for longer ones too could leave no room for them.
            min_duration: context.sensitivity.shorten(min_duration),
            window,
            min_steepness: spec
                .min_steepness
                .map(|slope| not_negative("min_steepness", slope))
                .transpose()?,
            memory: Memory::default(),
        })
    }
}

impl Method for Pattern {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let measured = self.threshold.observe(inputs.tracks)?;
        let (violation, memory) = (self.threshold.violation, &mut self.memory);
        let outward = self.threshold.side.outward() * measured.fast.slope;
        memory.steepest = if violation.ongoing || outward > 0.0 {
            memory.steepest.max(outward)
        } else {
            0.0
        };
        if violation.is_new {
            memory.uncounted = Some(measured.at);
        }
        if self.threshold.has_lasted_longer_than(self.min_duration)
            && self
                .min_steepness
                .is_none_or(|least| memory.steepest >= least)
        {
            memory.starts.extend(memory.uncounted.take());
        }
        while memory.starts.len() > 2 * usize::from(MOST_COUNTED)
            || memory
                .starts
                .front()
                .is_some_and(|start| measured.at - *start >= self.window)
        {
            memory.starts.pop_front();
        }
        let holds = (memory.starts.len() >= self.count).then_some(Urgency::Usual);
        Some(Verdict {
            holds,
            violating: violation.ongoing,
            elapsed: measured.weight,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        let times = match self.memory.starts.len() {
            1 => "once".to_owned(),
            count => format!("on {count} occasions"),
        };
        let Threshold {
            quantity,
            limit,
            violation,
            ..
        } = &self.threshold;
        let now = quantity.with_unit(&quantity.number(violation.latest));
        format!(
            "{} {} {times} in {}; now {now}",
            quantity.label,
            self.threshold.past(*limit),
            Span(self.window)
        )
    }

    fn held_reason(&self) -> String {
        let why = match self.memory.uncounted {
            None => format!(
                "{} of the {} in {} that make an alarm",
                self.memory.starts.len(),
                self.count,
                Span(self.window)
            ),
            Some(_)
                if self
                    .threshold
                    .violation
                    .run
                    .is_longer_than(self.min_duration) =>
            {
                "too gradual to count".to_owned()
            }
            Some(_) => format!(
                "not longer than {}, so it does not count",
                Span(self.min_duration)
            ),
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
        if let Some(old) = old
            .downcast_ref::<Self>()
            .filter(|old| self.threshold.inherit(&old.threshold))
        {
            self.memory.clone_from(&old.memory);
        }
    }
}
