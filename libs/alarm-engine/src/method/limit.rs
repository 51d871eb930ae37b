//! `limit`: a delay, then a bounded hold while the patient is already recovering.

use std::any::Any;
use std::time::Duration;

use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::threshold::Threshold;
use crate::alarm::Kind;
use crate::refusal::Refusal;
use crate::signal::Absence;
use crate::spec::RuleSpec;
use crate::time::Span;
use crate::track::Measured;

#[derive(Clone, Debug)]
pub(super) struct Limit {
    threshold: Threshold,
    delay: Duration,
    longest_hold: Duration,
    /// How much of the hold this violation has used.
    held: Duration,
}

impl Limit {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let delay = match (spec.kind, spec.delay) {
            (Some(Kind::Technical), None) => {
                context.sensitivity.technical_wait(Absence::Disconnected)
            }
            (_, delay) => context.scaled(delay),
        };
        let longest_hold = context.scaled(spec.hold_while_recovering);
        Ok(Self {
            threshold: Threshold::new(spec, context)?,
            delay,
            longest_hold,
            held: Duration::ZERO,
        })
    }

    /// Whether the fast measurement is heading back, or is inside the limit already.
    fn is_recovering(&self, measured: &Measured) -> bool {
        let side = self.threshold.side;
        side.outward() * measured.fast.slope < 0.0
            || side.depth(measured.fast.fitted, self.threshold.limit) <= 0.0
    }
}

impl Method for Limit {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let measured = self.threshold.observe(inputs.tracks)?;
        let violation = self.threshold.violation;
        if violation.is_new {
            self.held = Duration::ZERO;
        }

        let mut holds = self.threshold.has_lasted_longer_than(self.delay);
        if holds && self.is_recovering(measured) && !self.longest_hold.is_zero() {
            self.held += measured.weight;
            holds = self.held > self.longest_hold;
        }
        Some(Verdict {
            holds: holds.then_some(Urgency::Usual),
            violating: violation.ongoing,
            elapsed: measured.weight,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        let state = self.threshold.state();
        if self.threshold.violation.ongoing && self.held > self.longest_hold {
            return format!(
                "{state}; recovering, but not back within {}",
                Span(self.longest_hold)
            );
        }
        state
    }

    fn held_reason(&self) -> String {
        let summary = self.threshold.summary();
        if self.held.is_zero() {
            format!(
                "{summary}; held back: not longer than the delay of {}",
                Span(self.delay)
            )
        } else {
            format!(
                "{summary}; held back for {} because it was already recovering",
                Span(self.held)
            )
        }
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        vec![self.threshold.condition()]
    }

    fn remaining(&self) -> Option<Duration> {
        let of_delay = self.threshold.violation.run.short_of(self.delay);
        Some(of_delay + self.longest_hold.saturating_sub(self.held))
    }

    fn threshold(&self) -> Option<&Threshold> {
        Some(&self.threshold)
    }

    fn inherit(&mut self, old: &dyn Any) {
        if let Some(old) = old.downcast_ref::<Self>()
            && self.threshold.watches_same_as(&old.threshold)
        {
            self.threshold.violation = old.threshold.violation;
            self.held = old.held;
        }
    }
}
