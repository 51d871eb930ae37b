//! All the parameters of a `zones` or `fuzzy` rule.

use std::time::Duration;

use super::checks::{finite, required};
use super::context::Context;
use super::member::Member;
use super::step_clock::StepClock;
use super::threshold::quantity_as_measured;
use crate::parameter::Parameter;
use crate::refusal::{Refusal, refuse};
use crate::spec::{Measurement, RuleSpec};
use crate::tracks::Tracks;

#[derive(Clone, Debug)]
pub(super) struct Members {
    pub(super) all: Vec<Member>,
    measurement: Measurement,
    clock: StepClock,
}

impl Members {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        if let Some(percent) = spec.soft_percent {
            finite("soft_percent", percent)?;
            if !(0.0..50.0).contains(&percent) {
                refuse!("soft_percent must be from 0 to under 50, not {percent}");
            }
        }
        let limits = spec.limits.as_ref().filter(|limits| !limits.is_empty());
        let limits = required("limits", limits)?;
        let measurement = spec.measurement.unwrap_or_default();

        let mut all = Vec::new();
        for (&parameter, zone) in limits {
            let quantity = quantity_as_measured(context.catalogue.require(parameter)?, measurement);
            let member = Member::new(parameter, quantity, zone, spec.soft_percent)
                .map_err(|refusal| refusal.within(format!("limits.{parameter}")))?;
            all.push(member);
        }
        Ok(Self {
            all,
            measurement,
            clock: StepClock::default(),
        })
    }

    /// Follows the new samples, and gives the time they stand for. None if there are none.
    pub(super) fn observe(&mut self, tracks: &Tracks) -> Option<Duration> {
        for member in &mut self.all {
            member.observe(tracks, self.measurement);
        }
        let longest = self
            .all
            .iter()
            .filter_map(|member| member.state.fresh)
            .max()?;
        Some(self.clock.advance(tracks.now(), longest))
    }

    /// Those that are outside their soft limits.
    pub(super) fn deviating(&self) -> impl Iterator<Item = &Member> {
        self.all.iter().filter(|member| member.state.side.is_some())
    }

    pub(super) fn deviations(&self) -> Vec<String> {
        self.all.iter().filter_map(Member::deviation).collect()
    }

    /// Each deviation in words or, with none, each value.
    pub(super) fn describe(&self) -> String {
        let mut parts: Vec<String> = self.deviating().filter_map(Member::describe).collect();
        if parts.is_empty() {
            parts = self.all.iter().filter_map(Member::describe).collect();
        }
        parts.join("; ")
    }

    pub(super) fn levels(&self, parameter: Parameter) -> Vec<f64> {
        self.get(parameter).map(Member::levels).unwrap_or_default()
    }

    pub(super) fn is_violated_by(&self, parameter: Parameter) -> bool {
        self.get(parameter)
            .is_some_and(|member| member.state.outside_hard.is_on())
    }

    pub(super) fn inherit(&mut self, old: &Self) {
        for member in &mut self.all {
            if let Some(old) = old.get(member.parameter) {
                member.state = old.state;
            }
        }
    }

    fn get(&self, parameter: Parameter) -> Option<&Member> {
        self.all.iter().find(|member| member.parameter == parameter)
    }
}
