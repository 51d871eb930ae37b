//! `combined`: several other rules hold at once.

use std::any::Any;

use super::checks::required;
use super::context::Context;
use super::interface::{Inputs, Method, RuleStatus, Urgency, Verdict};
use super::step_clock::StepClock;
use crate::refusal::{Refusal, refuse, unknown};
use crate::spec::RuleSpec;

#[derive(Clone, Debug)]
pub(super) struct Combined {
    /// Indices of earlier rules.
    of: Vec<usize>,
    at_least: usize,
    clock: StepClock,
}

impl Combined {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let mut of = Vec::new();
        for id in required("of", spec.of.as_ref())? {
            let Some(index) = context.earlier.iter().position(|earlier| earlier == id) else {
                let known = context.earlier.iter().map(String::as_str);
                return Err(unknown("rule", id, known));
            };
            if of.contains(&index) {
                refuse!("of names {id:?} twice");
            }
            of.push(index);
        }

        let at_least = spec.at_least.unwrap_or(of.len());
        if !(1..=of.len()).contains(&at_least) {
            refuse!("at_least is {at_least}, but of names {} rules", of.len());
        }
        Ok(Self {
            of,
            at_least,
            clock: StepClock::default(),
        })
    }

    fn members<'a>(&self, inputs: &Inputs<'a>) -> impl Iterator<Item = RuleStatus<'a>> {
        self.of.iter().map(|index| inputs.earlier.status(*index))
    }
}

impl Method for Combined {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        let longest = self
            .members(inputs)
            .filter_map(|rule| rule.just_elapsed)
            .max()?;
        let elapsed = self.clock.advance(inputs.tracks.now(), longest);

        let holding = self.members(inputs).filter(|rule| rule.holds).count();
        let violated = self.members(inputs).filter(|rule| rule.is_violated).count();
        let holds = holding >= self.at_least;
        let violating = holds || violated >= self.at_least;
        Some(Verdict {
            holds: holds.then_some(Urgency::Usual),
            violating,
            elapsed,
        })
    }

    fn reason(&self, inputs: &Inputs<'_>) -> String {
        let holding: Vec<_> = self
            .members(inputs)
            .filter(|rule| rule.holds)
            .map(|rule| rule.method.reason(inputs))
            .collect();
        if holding.len() < self.at_least {
            return format!(
                "{} of the {} signs that make this alarm",
                holding.len(),
                self.at_least
            );
        }
        holding.join("; and ")
    }

    fn held_reason(&self) -> String {
        format!(
            "The {} of its rules that it needs were violated together; \
             held back: not all of them held",
            self.at_least
        )
    }

    fn deviations(&self, inputs: &Inputs<'_>) -> Vec<String> {
        let members = self
            .members(inputs)
            .filter(|rule| rule.holds || rule.is_violated);
        let mut all: Vec<String> = members
            .flat_map(|rule| rule.method.deviations(inputs))
            .collect();
        all.sort();
        all.dedup();
        all
    }

    fn inherit(&mut self, _: &dyn Any) {}
}
