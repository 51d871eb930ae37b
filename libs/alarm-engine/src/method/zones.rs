//! `zones`: one parameter past a hard limit, or two past their soft ones.

use std::any::Any;
use std::time::Duration;

use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::member::{Member, Members};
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

    fn is_hard(&self, member: &Member) -> bool {
        let state = member.state;
        let is_held = state.outward_slope < 0.0
            && state.held <= self.longest_hold
            && !self.longest_hold.is_zero();
        state.outside_hard.is_longer_than(self.delay) && !is_held
    }

    fn is_soft(&self, member: &Member) -> bool {
        member.state.outside_soft.is_longer_than(self.delay)
            && (!self.worsening_only || member.state.outward_slope > 0.0)
    }
}

impl Method for Zones {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let elapsed = self.members.observe(inputs.tracks)?;
        for state in self.members.all.iter_mut().map(|member| &mut member.state) {
            if state.outside_hard.is_longer_than(self.delay) && state.outward_slope < 0.0 {
                state.held += state.fresh.unwrap_or_default();
            }
        }
        let members = &self.members.all;
        let violating = members.iter().any(|m| m.state.outside_hard.is_on())
            || self.members.deviating().count() >= 2;
        if violating && !self.violating {
            self.violation = self.members.describe();
        }
        self.violating = violating;
        let holds = if members.iter().any(|member| self.is_hard(member)) {
            Some(Urgency::Emergency)
        } else {
            (members.iter().filter(|member| self.is_soft(member)).count() >= 2)
                .then_some(Urgency::Usual)
        };
        Some(Verdict {
            holds,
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
        let states = || self.members.deviating().map(|member| member.state);
        let hard = states()
            .filter(|state| state.outside_hard.is_on())
            .map(|state| {
                self.delay.saturating_sub(state.outside_hard.length())
                    + self.longest_hold.saturating_sub(state.held)
            });
        let mut soft: Vec<_> = states()
            .map(|state| self.delay.saturating_sub(state.outside_soft.length()))
            .collect();
        soft.sort_unstable();
        hard.chain(soft.get(1).copied().filter(|_| !self.worsening_only))
            .min()
    }

    fn levels(&self) -> Vec<(Parameter, f64)> {
        self.members.levels()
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
