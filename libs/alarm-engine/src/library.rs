//! The library of named patterns and presets that settings choose from.

use serde::{Deserialize, Serialize};

use crate::refusal::{Refusal, refuse, unknown};
use crate::settings::Settings;
use crate::spec::{MethodName, RuleSpec};

const MOST_ENTRIES: usize = 256;

/// Reference patterns and presets, by name.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Library {
    #[serde(default, rename = "pattern")]
    patterns: Vec<RuleSpec>,
    #[serde(default, rename = "preset")]
    presets: Vec<Preset>,
}

impl Library {
    pub(crate) fn built_in() -> Result<Self, Refusal> {
        Self::from_toml(include_str!("../data/library.toml"))
    }

    /// Reads the text of a library file.
    pub fn from_toml(text: &str) -> Result<Self, Refusal> {
        Ok(toml::from_str(text)?)
    }

    /// Adds the entries of `more`, each replacing any of the same name.
    pub fn extend(&mut self, more: &Self) -> Result<(), Refusal> {
        self.add_patterns(&more.patterns)?;
        self.add_presets(&more.presets)?;
        if self.patterns.len() + self.presets.len() > MOST_ENTRIES {
            refuse!("a library holds at most {MOST_ENTRIES} patterns and presets");
        }
        Ok(())
    }

    fn add_patterns(&mut self, patterns: &[RuleSpec]) -> Result<(), Refusal> {
        for (index, pattern) in patterns.iter().enumerate() {
            let Some(name) = &pattern.id else {
                refuse!("pattern number {} has no name", index + 1)
            };
            if patterns[..index].iter().any(|other| other.id == pattern.id) {
                refuse!("two patterns are called {name:?}");
            }
            self.patterns.retain(|known| known.id != pattern.id);
            self.patterns.push(pattern.clone());
        }
        Ok(())
    }

    fn add_presets(&mut self, presets: &[Preset]) -> Result<(), Refusal> {
        for (index, preset) in presets.iter().enumerate() {
            if presets[..index]
                .iter()
                .any(|other| other.name == preset.name)
            {
                refuse!("two presets are called {:?}", preset.name);
            }
            if !preset.settings.presets.is_empty() {
                refuse!("preset {:?} cannot choose other presets", preset.name);
            }
            self.presets.retain(|known| known.name != preset.name);
            self.presets.push(preset.clone());
        }
        Ok(())
    }

    /// The names of the patterns.
    pub fn pattern_names(&self) -> impl Iterator<Item = &str> {
        self.patterns
            .iter()
            .filter_map(|pattern| pattern.id.as_deref())
    }

    /// The names of the presets.
    pub fn preset_names(&self) -> impl Iterator<Item = &str> {
        self.presets.iter().map(|preset| preset.name.as_str())
    }

    pub(crate) fn pattern(&self, name: &str) -> Result<RuleSpec, Refusal> {
        let found = self
            .patterns
            .iter()
            .find(|pattern| pattern.id.as_deref() == Some(name));
        let pattern = found.ok_or_else(|| unknown("pattern", name, self.pattern_names()))?;
        Ok(pattern.clone().or_method(MethodName::Pattern))
    }

    /// The default presets and those named, weakest first. Among presets of one kind the one named
    /// last wins.
    pub(crate) fn presets_in_order<'a>(
        &self,
        names: impl Iterator<Item = &'a String>,
    ) -> Result<Vec<&Preset>, Refusal> {
        let mut chosen: Vec<&Preset> = self
            .presets
            .iter()
            .filter(|preset| preset.kind == PresetKind::Default)
            .collect();
        for name in names {
            let found = self.presets.iter().find(|preset| preset.name == *name);
            chosen.push(found.ok_or_else(|| unknown("preset", name, self.preset_names()))?);
        }
        chosen.sort_by_key(|preset| preset.kind);
        Ok(chosen)
    }
}

/// Settings stored under a name.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Preset {
    pub(crate) name: String,
    pub(crate) kind: PresetKind,
    pub(crate) settings: Settings,
}

/// In order of precedence, weakest first: the more particular to the patient, the stronger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PresetKind {
    /// Applies to the bed without being chosen.
    Default,
    Clinician,
    Procedure,
    Drug,
    Patient,
}

impl PresetKind {
    /// The name as it is spelt in files.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Default => "default",
            Self::Clinician => "clinician",
            Self::Procedure => "procedure",
            Self::Drug => "drug",
            Self::Patient => "patient",
        }
    }
}
