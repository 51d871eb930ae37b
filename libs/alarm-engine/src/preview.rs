//! Replays a patient's last hours under other settings, and looks for a change that would spare needless alarms.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::{Event, Kind, Priority, Transition};
use crate::memory::Memory;
use crate::monitor::Monitor;
use crate::refusal::Refusal;
use crate::rule_set::{RuleSet, WatchedLimit};
use crate::sensitivity::Sensitivity;
use crate::settings::Settings;
use crate::setup::Setup;
use crate::side::Side;
use crate::signal::Sample;
use crate::time::{Span, Time, secs};

/// Fewer alarms of one kind than this are no pattern.
const OFTEN: usize = 4;
/// A suggestion may not put off a high-priority alarm by more than this.
const TOLERATED_DELAY: Duration = secs(5);
const SENSITIVITY_STEP: u8 = 20;
/// Of the way from the limit to its emergency value.
const LIMIT_STEPS: [f64; 2] = [0.2, 0.4];

/// What other settings would have changed. It counts the physiological alarms that call somebody.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Preview {
    /// How much time was replayed.
    pub covers: Duration,
    /// The number of alarms with the settings in force.
    pub in_force: usize,
    /// The number with the other settings.
    pub proposed: usize,
    /// The longest that an alarm which still comes would have come later, or become high later.
    pub longest_delay: Duration,
    /// The alarms that would not have come, newest first.
    pub held: Vec<PastAlarm>,
    /// The alarms that would have come in addition, newest first.
    pub added: Vec<PastAlarm>,
    /// The high alarms that would have stayed medium, newest first.
    pub lowered: Vec<PastAlarm>,
}

/// An alarm in a replay.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PastAlarm {
    /// From when it began to call until the newest sample.
    pub ago: Duration,
    /// What was wrong.
    pub condition: String,
    /// The highest that it had.
    pub priority: Priority,
    /// As at that priority.
    pub reason: String,
    from: Time,
    high_from: Option<Time>,
    until: Time,
}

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
    /// Compares the settings `in_force` with `proposed`. This takes a while, so keep it off the alarm path.
    pub fn preview(
        &self,
        setup: &Setup,
        in_force: &Settings,
        proposed: &Settings,
    ) -> Result<Preview, Refusal> {
        let proposed = setup.rule_set(proposed)?;
        Ok(self.compare(
            &self.alarms(setup.rule_set(in_force)?),
            &self.alarms(proposed),
        ))
    }

    /// For the limit that has alarmed most, if often: the mildest change that spares a third and no high alarm.
    pub fn suggest(
        &self,
        setup: &Setup,
        in_force: &Settings,
    ) -> Result<Option<Suggestion>, Refusal> {
        let rules = setup.rule_set(in_force)?;
        let before = self.alarms(rules.clone());
        let count = |alarms: &[PastAlarm], limit: &WatchedLimit| {
            let condition = format!("{}_{}", limit.parameter, limit.side.as_str());
            alarms
                .iter()
                .filter(|alarm| alarm.condition == condition)
                .count()
        };
        let noisiest = rules
            .limits()
            .into_iter()
            .max_by_key(|limit| count(&before, limit));
        let Some(limit) = noisiest.filter(|limit| count(&before, limit) >= OFTEN) else {
            return Ok(None);
        };
        let label = rules
            .catalogue()
            .get(limit.parameter)
            .map_or("", |quantity| &quantity.label);
        let try_out = |(change, settings): (String, Settings)| {
            let after = self.alarms(setup.rule_set(&settings).ok()?);
            let (was, would_be) = (count(&before, &limit), count(&after, &limit));
            let is_kept = |alarm: &PastAlarm| {
                alarm
                    .high_delay(&after)
                    .is_some_and(|delay| delay <= TOLERATED_DELAY)
            };
            let is_safe = before
                .iter()
                .filter(|alarm| alarm.high_from.is_some())
                .all(is_kept);
            let (side, covers) = (limit.side.as_str(), Span(self.covers()));
            let text = format!(
                "{label} {side} alarmed {was} times in {covers}. {change} would have made that {would_be}."
            );
            (is_safe && 3 * would_be <= 2 * was).then_some(Suggestion { text, settings })
        };
        Ok(candidates(&rules, &limit, in_force)
            .into_iter()
            .find_map(try_out))
    }

    fn covers(&self) -> Duration {
        let ends = self.samples().next_back().zip(self.samples().next());
        ends.map_or(Duration::ZERO, |(last, first)| {
            secs((last.at - first.at).as_secs())
        })
    }

    fn alarms(&self, rules: RuleSet) -> Vec<PastAlarm> {
        // Whole seconds, so that the engine's ticks fall where they fell.
        let skipped = secs(
            self.samples()
                .next()
                .map_or(0, |first| first.at.seconds() as u64),
        );
        let (mut monitor, mut alarms, mut last) =
            (Monitor::new(rules), BTreeMap::new(), Time::ZERO);
        for sample in self.samples().map(|sample| Sample {
            at: sample.at - skipped,
            ..sample
        }) {
            last = last.max(sample.at);
            monitor
                .handle_sample(sample)
                .into_iter()
                .for_each(|event| follow(&mut alarms, event));
        }
        monitor
            .handle_end(last)
            .into_iter()
            .for_each(|event| follow(&mut alarms, event));
        alarms
            .into_values()
            .rev()
            .map(|alarm| PastAlarm {
                ago: last - alarm.from,
                ..alarm
            })
            .collect()
    }

    fn compare(&self, before: &[PastAlarm], after: &[PastAlarm]) -> Preview {
        let only_in = |these: &[PastAlarm], those: &[PastAlarm]| {
            these
                .iter()
                .filter(|alarm| alarm.delay(those).is_none())
                .cloned()
                .collect()
        };
        let is_lowered = |alarm: &&PastAlarm| {
            alarm.high_from.is_some()
                && alarm.delay(after).is_some()
                && alarm.high_delay(after).is_none()
        };
        let delays = before
            .iter()
            .flat_map(|alarm| [alarm.delay(after), alarm.high_delay(after)])
            .flatten();
        Preview {
            covers: self.covers(),
            in_force: before.len(),
            proposed: after.len(),
            longest_delay: delays.max().unwrap_or_default(),
            held: only_in(before, after),
            added: only_in(after, before),
            lowered: before.iter().filter(is_lowered).cloned().collect(),
        }
    }
}

fn follow(
    alarms: &mut BTreeMap<u64, PastAlarm>,
    Event {
        at,
        transition,
        alarm,
        ..
    }: Event,
) {
    let calls = alarm.kind == Kind::Physiological && alarm.priority > Priority::Low;
    match transition {
        Transition::Raised | Transition::Changed if calls => {
            let past = alarms.entry(alarm.id).or_insert(PastAlarm {
                ago: Duration::ZERO,
                condition: alarm.condition,
                priority: alarm.priority,
                reason: alarm.reason.clone(),
                from: at,
                high_from: None,
                until: at + Duration::MAX,
            });
            if alarm.priority == Priority::High && past.high_from.is_none() {
                (past.priority, past.reason, past.high_from) =
                    (alarm.priority, alarm.reason, Some(at));
            }
        }
        Transition::Cleared => drop(alarms.entry(alarm.id).and_modify(|past| past.until = at)),
        Transition::Raised | Transition::Changed | Transition::Held => {}
    }
}

impl PastAlarm {
    fn overlapping<'a>(&self, others: &'a [Self]) -> impl Iterator<Item = &'a Self> {
        others.iter().filter(|other| {
            other.condition == self.condition
                && other.from <= self.until
                && self.from <= other.until
        })
    }

    /// How much later `others` call about the same thing. None if they never do.
    fn delay(&self, others: &[Self]) -> Option<Duration> {
        self.overlapping(others)
            .map(|other| other.from - self.from)
            .min()
    }

    fn high_delay(&self, others: &[Self]) -> Option<Duration> {
        self.overlapping(others)
            .filter_map(|other| Some(other.high_from? - self.high_from?))
            .min()
    }
}

/// Mildest first: waiting longer still catches everything that lasts, which moving the limit does not.
fn candidates(
    rules: &RuleSet,
    limit: &WatchedLimit,
    in_force: &Settings,
) -> Vec<(String, Settings)> {
    let (parameter, mut candidates) = (limit.parameter, Vec::new());
    let was = rules.sensitivity_of(parameter);
    let lower = was
        .index()
        .saturating_sub(SENSITIVITY_STEP)
        .max(SENSITIVITY_STEP);
    if let Some(lower) = lower
        .to_string()
        .parse::<Sensitivity>()
        .ok()
        .filter(|lower| *lower < was)
    {
        let mut settings = in_force.clone();
        settings.limits.entry(parameter).or_default().sensitivity = Some(lower);
        candidates.push((
            format!("A sensitivity of {lower} for it, in place of {was},"),
            settings,
        ));
    }
    let Some((emergency, quantity)) = limit.emergency.zip(rules.catalogue().get(parameter)) else {
        return candidates;
    };
    for step in LIMIT_STEPS {
        let (moved, mut settings) = (
            quantity.rounded(limit.limit + step * (emergency - limit.limit)),
            in_force.clone(),
        );
        let limits = settings.limits.entry(parameter).or_default();
        match limit.side {
            Side::Low => limits.low = Some(moved),
            Side::High => limits.high = Some(moved),
        }
        candidates.push((
            format!("A limit of {moved}, in place of {},", limit.limit),
            settings,
        ));
    }
    candidates
}
