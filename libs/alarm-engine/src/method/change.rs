//! `change`: the value has moved too far within a window, wherever it stands.

use std::any::Any;
use std::collections::VecDeque;
use std::time::Duration;

use super::checks::{not_negative, required, window_of};
use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::run::Run;
use super::threshold::quantity_as_measured;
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
    state: State,
}

#[derive(Clone, Debug, Default)]
struct State {
    /// Each value with its time, oldest first. It is thinned, so that its size is bounded whatever
    /// the sample rate.
    history: VecDeque<(Time, f64)>,
    run: Run,
    /// The latest movement that was too large.
    moved: Movement,
}

/// The values at the start and at the end of a window.
#[derive(Clone, Copy, Debug, Default)]
struct Movement {
    from: f64,
    to: f64,
}

impl Change {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let parameter = required("parameter", spec.parameter)?;
        let measurement = spec.measurement.unwrap_or_default();
        Ok(Self {
            parameter,
            quantity: quantity_as_measured(context.catalogue.require(parameter)?, measurement),
            measurement,
            change: not_negative("change", required("change", spec.change)?)?,
            window: window_of(spec)?,
            direction: spec.direction.unwrap_or_default(),
            delay: context.scaled(spec.delay),
            state: State::default(),
        })
    }

    /// Adds a value, and drops those before the newest one that is a whole window old.
    fn remember(&mut self, now: Time, value: f64) {
        let history = &mut self.state.history;
        while history
            .get(1)
            .is_some_and(|(at, _)| now - *at >= self.window)
        {
            history.pop_front();
        }
        let least_gap = self.window / MOST_SLOTS;
        if history.back().is_none_or(|(at, _)| now - *at >= least_gap) {
            history.push_back((now, value));
        }
    }

    /// The value one window ago. After a gap the last value before it stands in, because a change
    /// that happened unseen is still a change.
    fn value_a_window_before(&self, now: Time) -> Option<f64> {
        let &(at, value) = self.state.history.front()?;
        (now - at >= self.window).then_some(value)
    }

    fn has_risen(&self) -> bool {
        self.state.moved.to > self.state.moved.from
    }

    fn describe_movement(&self) -> String {
        let Movement { from, to } = self.state.moved;
        format!(
            "{} {} from {} to {} in {}, a change of more than {}",
            self.quantity.label,
            if self.has_risen() { "rose" } else { "fell" },
            self.quantity.threshold(from),
            self.quantity.with_unit(&self.quantity.threshold(to)),
            Span(self.window),
            self.quantity.threshold(self.change),
        )
    }
}

impl Method for Change {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let measured = inputs.tracks.fresh(self.parameter)?;
        let value = measured.read(self.measurement);
        self.remember(measured.at, value);
        // Without a value that is old enough there is nothing to compare, and nothing is cleared.
        let then = self.value_a_window_before(measured.at)?;

        let size = match self.direction {
            Direction::Either => (value - then).abs(),
            Direction::Rising => value - then,
            Direction::Falling => then - value,
        };
        let violating = Side::High.is_past(size, self.change);
        self.state.run.advance(violating, measured.weight);
        if violating {
            self.state.moved = Movement {
                from: then,
                to: value,
            };
        }

        let holds = self.state.run.is_longer_than(self.delay);
        Some(Verdict {
            holds: holds.then_some(Urgency::Usual),
            violating,
            elapsed: measured.weight,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        match self.state.history.back() {
            Some((_, value)) if !self.state.run.is_on() => self.quantity.reading(*value),
            _ => self.describe_movement(),
        }
    }

    fn held_reason(&self) -> String {
        format!(
            "{}; held back: not for longer than {}",
            self.describe_movement(),
            Span(self.delay)
        )
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        let direction = if self.has_risen() {
            "rising"
        } else {
            "falling"
        };
        vec![format!("{}_{direction}", self.parameter)]
    }

    fn remaining(&self) -> Option<Duration> {
        Some(self.state.run.short_of(self.delay))
    }

    fn inherit(&mut self, old: &dyn Any) {
        if let Some(old) = old.downcast_ref::<Self>()
            && old.parameter == self.parameter
            && old.measurement == self.measurement
        {
            self.state.clone_from(&old.state);
        }
    }
}
