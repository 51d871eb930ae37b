//! `change`: the value has moved too far within a window, wherever it stands.

use std::any::Any;
use std::collections::VecDeque;
use std::time::Duration;

use super::checks::{not_negative, required, window_of};
use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::run::Run;
use super::threshold::describe;
use crate::parameter::Parameter;
use crate::quantity::Quantity;
use crate::refusal::Refusal;
use crate::side::Side;
use crate::spec::{Direction, Measurement, RuleSpec};
use crate::time::{Span, Time};
use crate::window::MOST_SLOTS;

#[derive(Clone, Debug)]
pub(super) struct Change {
    parameter: Parameter,
    quantity: Quantity,
    measurement: Measurement,
    change: f64,
    window: Duration,
    direction: Direction,
    delay: Duration,
    memory: Memory,
}

#[derive(Clone, Debug, Default)]
struct Memory {
    /// Oldest first, thinned so that memory is bounded at any rate.
    history: VecDeque<(Time, f64)>,
    run: Run,
    /// The values then and now, at the latest sample that differed by too much.
    moved: (f64, f64),
}

impl Change {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let parameter = required("parameter", spec.parameter)?;
        let measurement = spec.measurement.unwrap_or_default();
        Ok(Self {
            parameter,
            quantity: describe(context.catalogue.require(parameter)?, measurement),
            measurement,
            change: not_negative("change", required("change", spec.change)?)?,
            window: window_of(spec)?,
            direction: spec.direction.unwrap_or_default(),
            delay: context.scaled(spec.delay),
            memory: Memory::default(),
        })
    }

    fn has_risen(&self) -> bool {
        self.memory.moved.1 > self.memory.moved.0
    }

    fn movement(&self) -> String {
        let (then, now) = self.memory.moved;
        format!(
            "{} {} from {} to {} in {}, a change of more than {}",
            self.quantity.label,
            if self.has_risen() { "rose" } else { "fell" },
            self.quantity.threshold(then),
            self.quantity.with_unit(&self.quantity.threshold(now)),
            Span(self.window),
            self.quantity.threshold(self.change),
        )
    }
}

impl Method for Change {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let measured = inputs.tracks.fresh(self.parameter)?;
        let (value, history) = (measured.read(self.measurement), &mut self.memory.history);
        while history
            .get(1)
            .is_some_and(|(at, _)| measured.at - *at >= self.window)
        {
            history.pop_front();
        }
        if history
            .back()
            .is_none_or(|(at, _)| measured.at - *at >= self.window / MOST_SLOTS)
        {
            history.push_back((measured.at, value));
        }
        // After a gap the last value before it stands in: a change that happened unseen is still a change.
        // Without one that is old enough there is nothing to compare, and nothing is cleared.
        let (_, then) = *history
            .front()
            .filter(|(at, _)| measured.at - *at >= self.window)?;
        let size = match self.direction {
            Direction::Either => (value - then).abs(),
            Direction::Rising => value - then,
            Direction::Falling => then - value,
        };
        let violating = Side::High.depth(size, self.change) > 0.0;
        self.memory.run.advance(violating, measured.weight);
        if violating {
            self.memory.moved = (then, value);
        }
        let holds = self
            .memory
            .run
            .is_longer_than(self.delay)
            .then_some(Urgency::Usual);
        Some(Verdict {
            holds,
            violating,
            elapsed: measured.weight,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        match self.memory.history.back() {
            Some((_, value)) if !self.memory.run.is_on() => self.quantity.reading(*value),
            _ => self.movement(),
        }
    }

    fn held_reason(&self) -> String {
        format!(
            "{}; held back: not for longer than {}",
            self.movement(),
            Span(self.delay)
        )
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        vec![format!(
            "{}_{}",
            self.parameter,
            if self.has_risen() {
                "rising"
            } else {
                "falling"
            }
        )]
    }

    fn remaining(&self) -> Option<Duration> {
        Some(self.delay.saturating_sub(self.memory.run.length()))
    }

    fn inherit(&mut self, old: &dyn Any) {
        let same =
            |old: &&Self| (old.parameter, old.measurement) == (self.parameter, self.measurement);
        if let Some(old) = old.downcast_ref::<Self>().filter(same) {
            self.memory.clone_from(&old.memory);
        }
    }
}
