//! Rules that have been checked and are ready to run.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::knowledge::Knowledge;
use crate::method::Context;
use crate::news2::Spo2Scale;
use crate::refusal::{Refusal, refuse};
use crate::rule::Rule;
use crate::settings::Resolved;
use crate::spec::{MethodName, RuleSpec};
use crate::{Catalogue, Kind, Origin, Parameter, Priority, Rhythm, RhythmRates, Sensitivity, Side};

const MOST_RULES: usize = 512;

/// Everything that an [`crate::Indicator`] needs to watch one bed. A [`crate::Setup`] makes one.
#[derive(Clone, Debug)]
pub struct RuleSet {
    /// Each after the rules that it combines.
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
    /// For a graded rule: each threshold, and the longest that a clean signal may stay past it without an alarm.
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

    /// Whether `value` is outside a limit that calls somebody.
    pub(crate) fn would_call_for(&self, parameter: Parameter, value: f64) -> bool {
        let calling = self
            .rules
            .iter()
            .filter(|rule| rule.priority() > Some(Priority::Low));
        let mut limits = calling
            .filter_map(|rule| rule.method().threshold())
            .filter(|limit| limit.is_on_level());
        limits
            .any(|limit| limit.parameter == parameter && limit.side.depth(value, limit.limit) > 0.0)
    }

    /// Whether a rule, or the loss of a signal, can raise an alarm with this condition.
    pub fn can_raise(&self, condition: &str) -> bool {
        let lost = condition
            .strip_suffix("_lost")
            .and_then(|name| name.parse().ok());
        lost.is_some_and(|parameter| self.catalogue.get(parameter).is_some())
            || self.rhythm.is_some()
                && Rhythm::ALL
                    .iter()
                    .any(|rhythm| rhythm.as_str() == condition)
            || self.rules.iter().any(|rule| {
                rule.priority().is_some() && rule.fixed_condition().as_deref() == Some(condition)
            })
    }

    /// Each setting in force, with where it came from.
    pub fn origins(&self) -> Vec<Origin> {
        self.settings.origins().collect()
    }

    /// Every fixed level that a rule compares `parameter` with, lowest first, for drawing.
    pub fn levels(&self, parameter: Parameter) -> Vec<f64> {
        // A hint that is only shown would crowd out the limits that call somebody.
        let shown = |rule: &&Rule| {
            rule.priority() != Some(Priority::Low)
                || self.rules.iter().all(|r| r.priority() <= rule.priority())
        };
        let all = self
            .rules
            .iter()
            .filter(shown)
            .flat_map(|rule| rule.method().levels());
        let mut levels: Vec<f64> = all
            .filter(|(of, _)| *of == parameter)
            .map(|(_, level)| level)
            .collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        levels
    }

    /// The limits on the level of a parameter that can raise a physiological alarm.
    pub fn limits(&self) -> Vec<WatchedLimit> {
        let limit = |rule: &Rule| {
            let threshold = rule
                .method()
                .threshold()
                .filter(|threshold| threshold.is_on_level())?;
            Some(WatchedLimit {
                parameter: threshold.parameter,
                side: threshold.side,
                limit: threshold.limit,
                emergency: rule.method().emergency(),
                priority: rule.priority()?,
                settle: rule.settle(),
                envelope: rule.method().envelope(),
            })
        };
        self.rules
            .iter()
            .filter(|rule| rule.kind() == Kind::Physiological && rule.reports_held)
            .filter_map(limit)
            .collect()
    }
}

/// A rule to be built: what to call it in a refusal, and where it stands in its file.
pub(crate) struct Draft {
    pub(crate) spec: RuleSpec,
    pub(crate) subject: String,
    pub(crate) offset: Option<usize>,
}

impl Draft {
    fn blame(&self, refusal: Refusal) -> Refusal {
        refusal.within(&self.subject).at(self.offset)
    }

    fn id(&self) -> Result<&str, Refusal> {
        let is_plain = |id: &&str| {
            (1..=64).contains(&id.len()) && !id.contains(|c: char| c == ':' || c.is_control())
        };
        let id = self.spec.id.as_deref().filter(is_plain);
        id.ok_or_else(|| {
            self.blame(Refusal::new(
                "id must be given, in up to 64 characters without a colon".into(),
            ))
        })
    }
}

pub(crate) fn build_rules(
    drafts: &[Draft],
    catalogue: &mut Catalogue,
    knowledge: &Knowledge,
    settings: &Resolved,
) -> Result<Vec<Rule>, Refusal> {
    let (mut rules, mut ids) = (Vec::new(), Vec::new());
    for draft in in_dependency_order(drafts)? {
        let members = draft
            .spec
            .limits
            .iter()
            .flat_map(BTreeMap::keys)
            .chain(&draft.spec.parameter);
        // A rule over several parameters is as sensitive as the most sensitive of them.
        let sensitivity = members
            .map(|member| settings.sensitivity_of(*member))
            .max()
            .unwrap_or(settings.sensitivity);
        let mut context = Context {
            catalogue,
            knowledge,
            sensitivity,
            earlier: &ids,
        };
        rules.push(
            Rule::new(draft.id()?, &draft.spec, &mut context)
                .map_err(|refusal| draft.blame(refusal))?,
        );
        ids.push(draft.id()?.to_owned());
    }
    // One dip is one held violation, however many patterns also count it.
    let watched = |rule: &Rule| {
        rule.priority()
            .and(rule.method().threshold())
            .map(|t| (t.parameter, t.side))
    };
    let verified: Vec<_> = rules
        .iter()
        .filter(|rule| rule.method_name != MethodName::Pattern)
        .map(watched)
        .collect();
    for rule in rules
        .iter_mut()
        .filter(|rule| rule.method_name == MethodName::Pattern)
    {
        rule.reports_held = !verified.contains(&watched(rule));
    }
    Ok(rules)
}

fn in_dependency_order(drafts: &[Draft]) -> Result<Vec<&Draft>, Refusal> {
    if drafts.len() > MOST_RULES {
        refuse!(
            "there are {} rules, and a bed runs at most {MOST_RULES}",
            drafts.len()
        );
    }
    let mut by_id = BTreeMap::new();
    for draft in drafts {
        if by_id.insert(draft.id()?, draft).is_some() {
            return Err(draft.blame(Refusal::new("another rule has the same id".into())));
        }
    }
    let mut ordered = Vec::new();
    for draft in drafts {
        visit(draft, &by_id, &mut Vec::new(), &mut ordered)?;
    }
    Ok(ordered)
}

fn visit<'a>(
    draft: &'a Draft,
    by_id: &BTreeMap<&str, &'a Draft>,
    path: &mut Vec<&'a str>,
    ordered: &mut Vec<&'a Draft>,
) -> Result<(), Refusal> {
    let id = draft.id()?;
    if let Some(start) = path.iter().position(|earlier| *earlier == id) {
        let cycle = path[start..].join(" → ");
        return Err(draft.blame(Refusal::new(format!(
            "combined rules form a cycle: {cycle} → {id}"
        ))));
    }
    if ordered.iter().any(|done| std::ptr::eq(*done, draft)) {
        return Ok(());
    }
    path.push(id);
    for member in draft
        .spec
        .of
        .iter()
        .flatten()
        .filter_map(|member| by_id.get(member.as_str()))
    {
        visit(member, by_id, path, ordered)?;
    }
    path.pop();
    ordered.push(draft);
    Ok(())
}
