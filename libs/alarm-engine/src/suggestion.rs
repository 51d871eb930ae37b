//! Looks for a change of settings that would have spared a patient needless alarms.

use std::time::Duration;

use crate::memory::Memory;
use crate::refusal::Refusal;
use crate::replay::PastAlarm;
use crate::rule_set::{RuleSet, WatchedLimit};
use crate::sensitivity::Sensitivity;
use crate::settings::Settings;
use crate::setup::Setup;
use crate::side::Side;
use crate::time::{Span, secs};

/// Fewer alarms of one kind than this are no pattern.
const OFTEN: usize = 4;
/// A suggestion may not put off a high-priority alarm by more than this.
const TOLERATED_DELAY: Duration = secs(5);
/// A sensitivity is lowered by this much, and never to less than this.
const SENSITIVITY_STEP: u8 = 20;
/// How far a limit may be moved, as shares of the way to its emergency value.
const LIMIT_STEPS: [f64; 2] = [0.2, 0.4];

/// A change that a person might consider.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Suggestion {
    /// What it is and what it would have done, in words.
    pub text: String,
    /// The settings made by hand, with the change.
    pub settings: Settings,
}

impl Memory {
    /// For the limit that has alarmed most, if it has done so often: the mildest change that spares
    /// a third of its alarms and keeps every high one.
    pub fn suggest(
        &self,
        setup: &Setup,
        in_force: &Settings,
    ) -> Result<Option<Suggestion>, Refusal> {
        let rules = setup.rule_set(in_force)?;
        let before = self.replay(rules.clone());
        let noisiest = rules
            .limits()
            .into_iter()
            .max_by_key(|limit| count_alarms(&before, limit));
        let Some(limit) = noisiest else {
            return Ok(None);
        };
        let was = count_alarms(&before, &limit);
        if was < OFTEN {
            return Ok(None);
        }

        for Candidate { change, settings } in candidates(&rules, &limit, in_force) {
            let Ok(changed_rules) = setup.rule_set(&settings) else {
                continue;
            };
            let after = self.replay(changed_rules);
            let would_be = count_alarms(&after, &limit);
            let spares_a_third = 3 * would_be <= 2 * was;
            if !spares_a_third || !keeps_high_alarms(&before, &after) {
                continue;
            }

            let quantity = rules.catalogue().get(limit.parameter);
            let label = quantity.map_or("", |quantity| &quantity.label);
            let side = limit.side.as_str();
            let covers = Span(self.covers());
            let text = format!(
                "{label} {side} alarmed {was} times in {covers}. \
                 {change} would have made that {would_be}."
            );
            return Ok(Some(Suggestion { text, settings }));
        }
        Ok(None)
    }
}

fn count_alarms(alarms: &[PastAlarm], limit: &WatchedLimit) -> usize {
    let condition = limit.side.condition(limit.parameter);
    alarms
        .iter()
        .filter(|alarm| alarm.condition == condition)
        .count()
}

fn keeps_high_alarms(before: &[PastAlarm], after: &[PastAlarm]) -> bool {
    before.iter().filter(|alarm| alarm.was_high()).all(|alarm| {
        let delay = alarm.high_delay_in(after);
        delay.is_some_and(|delay| delay <= TOLERATED_DELAY)
    })
}

/// A change that is still to be tried.
struct Candidate {
    /// The change in words, as the start of a sentence.
    change: String,
    settings: Settings,
}

/// The changes to try, mildest first. Waiting longer still catches everything that lasts, which
/// moving the limit does not.
fn candidates(rules: &RuleSet, limit: &WatchedLimit, in_force: &Settings) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    let parameter = limit.parameter;

    let was = rules.sensitivity_of(parameter);
    let index = was
        .index()
        .saturating_sub(SENSITIVITY_STEP)
        .max(SENSITIVITY_STEP);
    if let Some(lower) = Sensitivity::from_index(index)
        && lower < was
    {
        let mut settings = in_force.clone();
        settings.limits.entry(parameter).or_default().sensitivity = Some(lower);
        candidates.push(Candidate {
            change: format!("A sensitivity of {lower} for it, in place of {was},"),
            settings,
        });
    }

    if let Some(emergency) = limit.emergency
        && let Some(quantity) = rules.catalogue().get(parameter)
    {
        for step in LIMIT_STEPS {
            let moved = quantity.rounded(limit.limit + step * (emergency - limit.limit));
            let mut settings = in_force.clone();
            let limits = settings.limits.entry(parameter).or_default();
            match limit.side {
                Side::Low => limits.low = Some(moved),
                Side::High => limits.high = Some(moved),
            }
            candidates.push(Candidate {
                change: format!("A limit of {moved}, in place of {},", limit.limit),
                settings,
            });
        }
    }
    candidates
}
