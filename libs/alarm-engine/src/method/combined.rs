//! `combined`: several other rules hold at once.

use std::any::Any;

use super::checks::required;
use super::context::Context;
use super::interface::{Inputs, Method, RuleStatus, Urgency, Verdict};
use crate::refusal::{Refusal, refuse, unknown};
use crate::spec::RuleSpec;
use crate::time::Time;

#[derive(Clone, Debug)]
pub(super) struct Combined {
    /// Indices of earlier rules.
    of: Vec<usize>,
    at_least: usize,
    last_step: Option<Time>,
}

impl Combined {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let mut of = Vec::new();
        for id in required("of", spec.of.as_ref())? {
            match context.earlier.iter().position(|earlier| earlier == id) {
                Some(index) if of.contains(&index) => refuse!("of names {id:?} twice"),
                Some(index) => of.push(index),
                None => {
                    return Err(unknown(
                        "rule",
                        id,
                        context.earlier.iter().map(String::as_str),
                    ));
                }
            }
        }
        let at_least = spec.at_least.unwrap_or(of.len());
        if !(1..=of.len()).contains(&at_least) {
            refuse!("at_least is {at_least}, but of names {} rules", of.len());
        }
        Ok(Self {
            of,
            at_least,
            last_step: None,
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
        let now = inputs.tracks.now();
        let elapsed = self
            .last_step
            .replace(now)
            .map_or(longest, |last| longest.min(now - last));
        let holds = self.members(inputs).filter(|rule| rule.holds).count() >= self.at_least;
        let violating =
            holds || self.members(inputs).filter(|rule| rule.is_violated).count() >= self.at_least;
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
            .map(|r| r.method.reason(inputs))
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
            "The {} of its rules that it needs were violated together; held back: not all of them held",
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
