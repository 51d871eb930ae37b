//! Profiles and rules files: the data that says what a bed watches.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use crate::knowledge::Group;
use crate::parameter::Parameter;
use crate::quantity::Quantity;
use crate::refusal::{Refusal, unknown};
use crate::rhythm::RhythmRates;
use crate::sensitivity::Sensitivity;
use crate::settings::{Limits, Settings};
use crate::side::Side;
use crate::spec::{MethodName, RuleSpec};
use crate::time::Span;

/// Each built-in profile's name and text.
const BUILT_IN: [(&str, &str); 5] = [
    ("adult-ward", include_str!("../data/adult-ward.toml")),
    ("adult-icu", include_str!("../data/adult-icu.toml")),
    ("child", include_str!("../data/child.toml")),
    ("newborn", include_str!("../data/newborn.toml")),
    ("driver", include_str!("../data/driver.toml")),
];

/// Limits for one kind of patient, and how each becomes a rule.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    pub(crate) name: String,
    pub(crate) group: Group,
    #[serde(default)]
    sensitivity: Sensitivity,
    #[serde(default)]
    patterns: Vec<String>,
    #[serde(default)]
    pub(crate) limits: BTreeMap<Parameter, Spanned<Limits>>,
    pub(crate) rhythm: Option<Spanned<RhythmRates>>,
    /// The keys that each limit's rule gets, by parameter. Those under `default` are for all.
    #[serde(default)]
    pub(crate) watch: BTreeMap<Parameter, Spanned<RuleSpec>>,
    #[serde(default)]
    pub(crate) measurement: Windows,
    #[serde(default, rename = "parameter")]
    pub(crate) parameters: BTreeMap<Parameter, Spanned<Quantity>>,
    #[serde(default, rename = "rule")]
    pub(crate) rules: Vec<Spanned<RuleSpec>>,
}

impl Profile {
    /// The profile that a bed uses unless told otherwise.
    pub const DEFAULT: &str = "adult-ward";

    /// The names of the built-in profiles.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// The file of a built-in profile, comments and all, to copy and edit.
    pub fn built_in_text(name: &str) -> Result<&'static str, Refusal> {
        let found = BUILT_IN.iter().find(|(known, _)| *known == name);
        found
            .map(|(_, text)| *text)
            .ok_or_else(|| unknown("profile", name, Self::built_in_names()))
    }

    /// A built-in profile.
    pub fn built_in(name: &str) -> Result<Self, Refusal> {
        Self::from_toml(Self::built_in_text(name)?)
    }

    /// Reads the text of a profile. Its limits and rules are checked when a [`crate::Setup`] takes
    /// it.
    pub fn from_toml(text: &str) -> Result<Self, Refusal> {
        Ok(toml::from_str(text)?)
    }

    /// The bottom layer of settings.
    pub(crate) fn settings(&self) -> Settings {
        Settings {
            sensitivity: Some(self.sensitivity),
            limits: self
                .limits
                .iter()
                .map(|(parameter, limits)| (*parameter, *limits.get_ref()))
                .collect(),
            patterns: Some(self.patterns.clone()),
            ..Settings::default()
        }
    }

    /// The rule for one limit: graded, unless `[watch]` names another method for the parameter.
    pub(crate) fn rule_for(
        &self,
        parameter: Parameter,
        side: Side,
        limit: f64,
        emergency: Option<f64>,
    ) -> RuleSpec {
        let mut spec = RuleSpec {
            id: Some(side.condition(parameter)),
            parameter: Some(parameter),
            emergency,
            ..RuleSpec::default()
        };
        match side {
            Side::Low => spec.below = Some(limit),
            Side::High => spec.above = Some(limit),
        }

        if let Some(own) = self.watch_table(parameter.as_str()) {
            spec = spec.or(own);
        }
        // The default table is written for graded rules, and another method would refuse its keys.
        if spec.method.is_none()
            && let Some(default) = self.watch_table("default")
        {
            spec = spec.or(default);
        }
        spec.or_method(MethodName::Graded)
    }

    fn watch_table(&self, name: &str) -> Option<&RuleSpec> {
        let (_, spec) = self.watch.iter().find(|(key, _)| key.as_str() == name)?;
        Some(spec.get_ref())
    }
}

/// Rules written directly, to run in place of a profile's physiological ones.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RulesFile {
    pub(crate) rhythm: Option<Spanned<RhythmRates>>,
    #[serde(default)]
    pub(crate) measurement: Windows,
    #[serde(default, rename = "parameter")]
    pub(crate) parameters: BTreeMap<Parameter, Spanned<Quantity>>,
    #[serde(default, rename = "rule")]
    pub(crate) rules: Vec<Spanned<RuleSpec>>,
}

impl RulesFile {
    /// Reads the text of a rules file. Its rules are checked when a [`crate::Setup`] takes it.
    pub fn from_toml(text: &str) -> Result<Self, Refusal> {
        Ok(toml::from_str(text)?)
    }
}

/// The `[measurement]` table: the lengths of the slow and the fast window.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Windows {
    pub(crate) slow: Span,
    pub(crate) fast: Span,
    /// A reading in a sparse column stands for the time since the reading before it.
    pub(crate) bridge_blanks: bool,
}

impl Default for Windows {
    fn default() -> Self {
        Self {
            slow: Span::seconds(16),
            fast: Span::seconds(4),
            bridge_blanks: false,
        }
    }
}
