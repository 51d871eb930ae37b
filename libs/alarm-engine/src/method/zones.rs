//! `zones`: one parameter past a hard limit, or two past their soft ones.

use std::any::Any;
use std::time::Duration;

use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::member::Member;
use super::members::Members;
use crate::parameter::Parameter;
use crate::refusal::{Refusal, refuse};
use crate::spec::RuleSpec;
use crate::time::Span;

/// How long an improving hard violation is held back unless the rule says otherwise.
const USUAL_HOLD: Span = Span::seconds(30);

#[derive(Clone, Debug)]
pub(super) struct Zones {
    members: Members,
    delay: Duration,
    worsening_only: bool,
    longest_hold: Duration,
    /// How the latest violation looked when it began.
    violation: String,
    violating: bool,
}

impl Zones {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let worsening_only = spec.worsening_only.unwrap_or(false);
        if spec.hold_while_recovering.is_some() && !worsening_only {
            refuse!("hold_while_recovering needs worsening_only = true");
        }
        let hold = if worsening_only {
            spec.hold_while_recovering.unwrap_or(USUAL_HOLD).0
        } else {
            Duration::ZERO
        };
        Ok(Self {
            members: Members::new(spec, context)?,
            delay: context.scaled(spec.delay),
            worsening_only,
            longest_hold: context.sensitivity.shorten(hold),
            violation: String::new(),
            violating: false,
        })
    }

    /// Adds this step to the hold of each hard violation that would alarm but is improving.
    fn count_holds(&mut self) {
        for member in &mut self.members.all {
            let state = &mut member.state;
            if state.outside_hard.is_longer_than(self.delay) && state.outward_slope < 0.0 {
                state.held += state.fresh.unwrap_or_default();
            }
        }
    }

    fn is_violating(&self) -> bool {
        let mut members = self.members.all.iter();
        members.any(|member| member.state.outside_hard.is_on())
            || self.members.deviating().count() >= 2
    }

    fn urgency(&self) -> Option<Urgency> {
        let members = &self.members.all;
        if members.iter().any(|member| self.is_hard(member)) {
            return Some(Urgency::Emergency);
        }
        let soft = members.iter().filter(|member| self.is_soft(member)).count();
        (soft >= 2).then_some(Urgency::Usual)
    }

    /// Whether the member's violation of a hard limit counts.
    fn is_hard(&self, member: &Member) -> bool {
        let state = member.state;
        let is_held = state.outward_slope < 0.0
            && state.held <= self.longest_hold
            && !self.longest_hold.is_zero();
        state.outside_hard.is_longer_than(self.delay) && !is_held
    }

    /// Whether the member's violation of a soft limit counts.
    fn is_soft(&self, member: &Member) -> bool {
        member.state.outside_soft.is_longer_than(self.delay)
            && (!self.worsening_only || member.state.outward_slope > 0.0)
    }
}

impl Method for Zones {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let elapsed = self.members.observe(inputs.tracks)?;
        self.count_holds();

        let violating = self.is_violating();
        if violating && !self.violating {
            self.violation = self.members.describe();
        }
        self.violating = violating;
        Some(Verdict {
            holds: self.urgency(),
            violating,
            elapsed,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        self.members.describe()
    }

    fn held_reason(&self) -> String {
        let or_improving = if self.worsening_only {
            ", or not getting worse"
        } else {
            ""
        };
        format!(
            "{}; held back: not for longer than {}{or_improving}",
            self.violation,
            Span(self.delay)
        )
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        self.members.deviations()
    }

    fn remaining(&self) -> Option<Duration> {
        let mut waits = Vec::new();
        let mut soft_waits = Vec::new();
        for member in self.members.deviating() {
            let state = member.state;
            if state.outside_hard.is_on() {
                let of_hold = self.longest_hold.saturating_sub(state.held);
                waits.push(state.outside_hard.short_of(self.delay) + of_hold);
            }
            soft_waits.push(state.outside_soft.short_of(self.delay));
        }

        // Soft violations alarm when the second has lasted. If they must also be worsening, waiting
        // alone never makes an alarm of them.
        soft_waits.sort_unstable();
        if !self.worsening_only
            && let Some(second) = soft_waits.get(1)
        {
            waits.push(*second);
        }
        waits.into_iter().min()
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
        }
    }
}
