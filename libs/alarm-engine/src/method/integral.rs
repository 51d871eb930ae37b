//! `integral`: depth × time against a budget.

use std::any::Any;
use std::time::Duration;

use super::checks::{not_negative, required};
use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::threshold::Threshold;
use crate::refusal::Refusal;
use crate::spec::RuleSpec;
use crate::time::Span;

#[derive(Clone, Debug)]
pub(super) struct Integral {
    threshold: Threshold,
    budget: f64,
    min_duration: Duration,
    bypass: Option<f64>,
    /// Depth × seconds in this violation.
    sum: f64,
    verified: Option<Urgency>,
}

impl Integral {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        Ok(Self {
            threshold: Threshold::new(spec, context)?,
            budget: not_negative("budget", required("budget", spec.budget)?)?
                * context.sensitivity.wait_factor(),
            min_duration: context.scaled(spec.min_duration),
            bypass: spec
                .bypass
                .map(|depth| not_negative("bypass", depth))
                .transpose()?,
            sum: 0.0,
            verified: None,
        })
    }

    fn spent(&self) -> String {
        let number = |value| self.threshold.quantity.threshold(value);
        format!(
            "depth × time {} against a budget of {}",
            number(self.sum),
            number(self.budget)
        )
    }
}

impl Method for Integral {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let elapsed = self.threshold.observe(inputs.tracks)?.weight;
        let Threshold {
            side, violation, ..
        } = self.threshold;
        if violation.is_new {
            self.sum = 0.0;
        }
        if !violation.ongoing {
            self.verified = None;
        } else {
            self.sum += self.threshold.depth() * elapsed.as_secs_f64();
            // The margin keeps a sum of thousands of small terms from crossing a budget that it only meets.
            let spent = self.sum > self.budget * (1.0 + 1e-9) || self.budget == 0.0;
            if self
                .emergency()
                .is_some_and(|emergency| side.depth(violation.latest, emergency) > 0.0)
            {
                self.verified = Some(Urgency::Emergency);
            } else if spent && self.threshold.has_lasted_longer_than(self.min_duration) {
                self.verified = self.verified.max(Some(Urgency::Usual));
            }
        }
        Some(Verdict {
            holds: self.verified,
            violating: violation.ongoing,
            elapsed,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        let Threshold {
            side, violation, ..
        } = self.threshold;
        match self
            .emergency()
            .filter(|emergency| side.depth(violation.latest, *emergency) > 0.0)
        {
            Some(emergency) => format!(
                "{}, which alarms at once",
                self.threshold.value_past(emergency)
            ),
            None if violation.ongoing => format!("{}; {}", self.threshold.state(), self.spent()),
            None => self.threshold.state(),
        }
    }

    fn held_reason(&self) -> String {
        if self.sum > self.budget {
            return format!(
                "{}; held back: not longer than {}",
                self.threshold.summary(),
                Span(self.min_duration)
            );
        }
        format!("{}; held back: {}", self.threshold.summary(), self.spent())
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        vec![self.threshold.condition()]
    }

    fn remaining(&self) -> Option<Duration> {
        let to_spend =
            Duration::try_from_secs_f64((self.budget - self.sum).max(0.0) / self.threshold.depth())
                .ok()?;
        Some(
            to_spend.max(
                self.min_duration
                    .saturating_sub(self.threshold.violation.run.length()),
            ),
        )
    }

    fn threshold(&self) -> Option<&Threshold> {
        Some(&self.threshold)
    }

    fn emergency(&self) -> Option<f64> {
        self.bypass
            .map(|depth| self.threshold.limit + self.threshold.side.outward() * depth)
    }

    fn inherit(&mut self, old: &dyn Any) {
        if let Some(old) = old
            .downcast_ref::<Self>()
            .filter(|old| self.threshold.inherit(&old.threshold))
        {
            (self.sum, self.verified) = (old.sum, old.verified);
        }
    }
}
