//! Rules that have been checked and are ready to run.

use std::time::Duration;

use crate::alarm::{Kind, Priority};
use crate::catalogue::Catalogue;
use crate::news2::Spo2Scale;
use crate::parameter::Parameter;
use crate::resolved::{Origin, Resolved};
use crate::rhythm::{Rhythm, RhythmRates};
use crate::rule::Rule;
use crate::sensitivity::Sensitivity;
use crate::side::Side;

/// Everything that an [`crate::Indicator`] needs to watch one bed. A [`crate::Setup`] makes one.
#[derive(Clone, Debug)]
pub struct RuleSet {
    /// Each comes after the rules that it combines.
    pub(crate) rules: Vec<Rule>,
    pub(crate) catalogue: Catalogue,
    pub(crate) windows: [Duration; 2],
    pub(crate) bridge_blanks: bool,
    pub(crate) is_for_adults: bool,
    pub(crate) rhythm: Option<RhythmRates>,
    pub(crate) spo2_scale: Spo2Scale,
    pub(crate) settings: Resolved,
}

/// A limit that a rule watches, for drawing and for comparing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WatchedLimit {
    /// What it limits.
    pub parameter: Parameter,
    /// Which way.
    pub side: Side,
    /// Where a violation begins.
    pub limit: f64,
    /// Where it becomes an emergency.
    pub emergency: Option<f64>,
    /// The priority at which it first alarms.
    pub priority: Priority,
    /// How long the patient must be back in range.
    pub settle: Option<Duration>,
    /// For a graded rule: each threshold, and the longest that a clean signal may stay past it
    /// without an alarm.
    pub envelope: Vec<(f64, Duration)>,
}

impl RuleSet {
    /// The parameters that the bed knows.
    pub fn catalogue(&self) -> &Catalogue {
        &self.catalogue
    }

    /// The lengths of the slow and the fast window.
    pub fn windows(&self) -> [Duration; 2] {
        self.windows
    }

    /// The rates of the life-threatening rhythms, if those are watched.
    pub fn rhythm(&self) -> Option<RhythmRates> {
        self.rhythm
    }

    /// The sensitivity of the bed as a whole.
    pub fn sensitivity(&self) -> Sensitivity {
        self.settings.sensitivity
    }

    pub(crate) fn sensitivity_of(&self, parameter: Parameter) -> Sensitivity {
        self.settings.sensitivity_of(parameter)
    }

    /// Whether the last reading of `parameter` was outside the limit of a rule that can alarm.
    pub(crate) fn is_violated_by(&self, parameter: Parameter) -> bool {
        self.rules
            .iter()
            .any(|rule| rule.priority().is_some() && rule.method().is_violated_by(parameter))
    }

    /// Whether `value` is outside a limit that calls somebody.
    pub(crate) fn would_call_for(&self, parameter: Parameter, value: f64) -> bool {
        self.rules
            .iter()
            .filter(|rule| rule.priority() > Some(Priority::Low))
            .filter_map(|rule| rule.method().threshold())
            .filter(|threshold| threshold.is_on_level() && threshold.parameter == parameter)
            .any(|threshold| threshold.side.is_past(value, threshold.limit))
    }

    /// Whether a rule, or the loss of a signal, can raise an alarm with this condition.
    pub fn can_raise(&self, condition: &str) -> bool {
        if let Some(name) = condition.strip_suffix("_lost")
            && let Ok(parameter) = name.parse()
            && self.catalogue.get(parameter).is_some()
        {
            return true;
        }
        let is_rhythm = Rhythm::ALL
            .iter()
            .any(|rhythm| rhythm.as_str() == condition);
        if is_rhythm && self.rhythm.is_some() {
            return true;
        }
        self.rules
            .iter()
            .filter(|rule| rule.priority().is_some())
            .any(|rule| rule.fixed_condition().as_deref() == Some(condition))
    }

    /// Each setting in force, with where it came from.
    pub fn origins(&self) -> Vec<Origin> {
        self.settings.origins().collect()
    }

    /// Every fixed level that a rule compares `parameter` with, lowest first, for drawing.
    pub fn levels(&self, parameter: Parameter) -> Vec<f64> {
        // A hint that is only shown would crowd out the limits that call somebody.
        let has_calling_rule = self
            .rules
            .iter()
            .any(|rule| rule.priority() > Some(Priority::Low));
        let mut levels = Vec::new();
        for rule in &self.rules {
            let is_hint = rule.priority() == Some(Priority::Low);
            if is_hint && has_calling_rule {
                continue;
            }
            levels.extend(rule.method().levels(parameter));
        }
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        levels
    }

    /// The limits on the level of a parameter that can raise a physiological alarm.
    pub fn limits(&self) -> Vec<WatchedLimit> {
        self.rules
            .iter()
            .filter(|rule| rule.kind() == Kind::Physiological && rule.reports_held)
            .filter_map(watched_limit)
            .collect()
    }
}

fn watched_limit(rule: &Rule) -> Option<WatchedLimit> {
    let priority = rule.priority()?;
    let method = rule.method();
    let threshold = method.threshold()?;
    if !threshold.is_on_level() {
        return None;
    }
    Some(WatchedLimit {
        parameter: threshold.parameter,
        side: threshold.side,
        limit: threshold.limit,
        emergency: method.emergency(),
        priority,
        settle: rule.settle(),
        envelope: method.envelope(),
    })
}
