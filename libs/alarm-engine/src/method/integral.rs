//! `integral`: depth × time against a budget.

use std::any::Any;
use std::time::Duration;

use super::checks::{not_negative, not_negative_if_given, required};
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
    /// The depth past which a violation alarms at once.
    bypass: Option<f64>,
    /// Depth × seconds in this violation.
    sum: f64,
    verified: Option<Urgency>,
}

impl Integral {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let threshold = Threshold::new(spec, context)?;
        let budget = not_negative("budget", required("budget", spec.budget)?)?;
        Ok(Self {
            threshold,
            budget: budget * context.sensitivity.wait_factor(),
            min_duration: context.scaled(spec.min_duration),
            bypass: not_negative_if_given("bypass", spec.bypass)?,
            sum: 0.0,
            verified: None,
        })
    }

    fn is_budget_spent(&self) -> bool {
        // The margin keeps a sum of thousands of small terms from crossing a budget that it only
        // meets.
        self.sum > self.budget * (1.0 + 1e-9) || self.budget == 0.0
    }

    /// The emergency value, if the latest value is past it.
    fn passed_emergency(&self) -> Option<f64> {
        self.emergency()
            .filter(|emergency| self.threshold.is_past(*emergency))
    }

    fn describe_budget(&self) -> String {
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
        let violation = self.threshold.violation;
        if violation.is_new {
            self.sum = 0.0;
        }

        if violation.ongoing {
            self.sum += self.threshold.depth() * elapsed.as_secs_f64();
            let has_lasted = self.threshold.has_lasted_longer_than(self.min_duration);
            if self.passed_emergency().is_some() {
                self.verified = Some(Urgency::Emergency);
            } else if self.is_budget_spent() && has_lasted {
                self.verified = self.verified.max(Some(Urgency::Usual));
            }
        } else {
            self.verified = None;
        }
        Some(Verdict {
            holds: self.verified,
            violating: violation.ongoing,
            elapsed,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        if let Some(emergency) = self.passed_emergency() {
            format!(
                "{}, which alarms at once",
                self.threshold.value_past(emergency)
            )
        } else if self.threshold.violation.ongoing {
            format!("{}; {}", self.threshold.state(), self.describe_budget())
        } else {
            self.threshold.state()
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
        format!(
            "{}; held back: {}",
            self.threshold.summary(),
            self.describe_budget()
        )
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        vec![self.threshold.condition()]
    }

    fn remaining(&self) -> Option<Duration> {
        let unspent = (self.budget - self.sum).max(0.0);
        let until_spent = Duration::try_from_secs_f64(unspent / self.threshold.depth()).ok()?;
        let until_long_enough = self.threshold.violation.run.short_of(self.min_duration);
        Some(until_spent.max(until_long_enough))
    }

    fn threshold(&self) -> Option<&Threshold> {
        Some(&self.threshold)
    }

    fn emergency(&self) -> Option<f64> {
        self.bypass
            .map(|depth| self.threshold.limit + self.threshold.side.outward() * depth)
    }

    fn inherit(&mut self, old: &dyn Any) {
        if let Some(old) = old.downcast_ref::<Self>()
            && self.threshold.watches_same_as(&old.threshold)
        {
            self.threshold.violation = old.threshold.violation;
            self.sum = old.sum;
            self.verified = old.verified;
        }
    }
}
