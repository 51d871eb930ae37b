//! `fuzzy`: small deviations of several parameters add up.

use std::any::Any;
use std::time::Duration;

use super::checks::{finite, required};
use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::member::Member;
use super::members::Members;
use super::run::Run;
use crate::parameter::Parameter;
use crate::refusal::{Refusal, refuse};
use crate::side::Side;
use crate::spec::RuleSpec;
use crate::time::Span;

#[derive(Clone, Debug)]
pub(super) struct Fuzzy {
    members: Members,
    soft_at: f64,
    hard_at: f64,
    delay: Duration,
    soft: Run,
    hard: Run,
    /// How the latest violation looked when it began.
    violation: String,
}

impl Fuzzy {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let members = Members::new(spec, context)?;
        let soft_at = finite("soft_at", required("soft_at", spec.soft_at)?)?;
        let hard_at = finite("hard_at", required("hard_at", spec.hard_at)?)?;
        if soft_at <= 0.0 || hard_at < soft_at {
            refuse!("soft_at ({soft_at}) must be above 0 and not above hard_at ({hard_at})");
        }
        if hard_at > members.all.len() as f64 {
            refuse!(
                "hard_at ({hard_at}) can never be reached by {} parameters",
                members.all.len()
            );
        }

        Ok(Self {
            members,
            soft_at,
            hard_at,
            delay: context.scaled(spec.delay),
            soft: Run::default(),
            hard: Run::default(),
            violation: String::new(),
        })
    }

    fn sum(&self) -> f64 {
        self.members.all.iter().map(Member::membership).sum()
    }

    fn describe(&self) -> String {
        let level = if self.hard.is_on() {
            self.hard_at
        } else {
            self.soft_at
        };
        format!(
            "{}; together {:.2}, alarming from {level}",
            self.members.describe(),
            self.sum()
        )
    }
}

impl Method for Fuzzy {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let elapsed = self.members.observe(inputs.tracks)?;
        let was_violating = self.soft.is_on();
        let sum = self.sum();
        let reaches = |level| Side::High.depth(sum, level) >= 0.0;
        self.soft.advance(reaches(self.soft_at), elapsed);
        self.hard.advance(reaches(self.hard_at), elapsed);
        if self.soft.is_on() && !was_violating {
            self.violation = self.describe();
        }

        let holds = if self.hard.is_longer_than(self.delay) {
            Some(Urgency::Emergency)
        } else if self.soft.is_longer_than(self.delay) {
            Some(Urgency::Usual)
        } else {
            None
        };
        Some(Verdict {
            holds,
            violating: self.soft.is_on(),
            elapsed,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        self.describe()
    }

    fn held_reason(&self) -> String {
        format!(
            "{}; held back: not for longer than {}",
            self.violation,
            Span(self.delay)
        )
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        self.members.deviations()
    }

    fn remaining(&self) -> Option<Duration> {
        Some(self.soft.short_of(self.delay))
    }

    fn levels(&self, parameter: Parameter) -> Vec<f64> {
        self.members.levels(parameter)
    }

    fn is_violated_by(&self, parameter: Parameter) -> bool {
        self.members.is_violated_by(parameter)
    }

    fn inherit(&mut self, old: &dyn Any) {
        if let Some(old) = old.downcast_ref::<Self>() {
            self.members.inherit(&old.members);
            self.soft = old.soft;
            self.hard = old.hard;
        }
    }
}
