//! The settings that people have made for this bed: checked, applied whole or not at all, and kept.

use alarm_engine::{Fault, Library, Memory, Priority, Refusal, RuleSet, Settings, Setup, Side};
use proto::v1::{ParameterInfo, PreviewReport, SettingsChange, SettingsReport, Suggestion};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use service::{Store, StoreError};

pub(crate) const STORE_KEY: &str = "settings";

#[derive(Clone, Debug)]
pub(crate) struct BedSettings {
    installed: Setup,
    /// The installed setup with the chosen library.
    setup: Setup,
    pub(crate) chosen: Chosen,
}

/// What has been set since the bed was installed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Chosen {
    by_hand: Settings,
    library: Library,
}

/// Settings that contradict nothing, with the rules that they give.
pub(crate) struct CheckedSettings {
    pub(crate) settings: BedSettings,
    pub(crate) rules: RuleSet,
}

/// Why settings cannot be used. Show it to whoever made them, and leave those in force as they are.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SettingsError {
    #[error("this is not JSON: {0}")]
    NotJson(serde_json::Error),
    /// It names the key, since a line and column mean nothing to somebody who filled in a form.
    #[error(transparent)]
    BadKey(serde_path_to_error::Error<serde_json::Error>),
    /// They contradict something.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// Those from before the restart cannot be read.
    #[error(transparent)]
    Unreadable(#[from] StoreError),
}

impl CheckedSettings {
    /// The installed settings with `chosen` in force.
    pub(crate) fn new(installed: &Setup, chosen: Chosen) -> Result<Self, SettingsError> {
        let setup = installed.clone().with_library(&chosen.library)?;
        let rules = setup.rule_set(&chosen.by_hand)?;
        let settings = BedSettings {
            installed: installed.clone(),
            setup,
            chosen,
        };
        Ok(Self { settings, rules })
    }

    /// The settings from before the restart.
    pub(crate) fn saved(installed: &Setup, store: &Store) -> Result<Self, SettingsError> {
        let chosen = store.get(STORE_KEY)?;
        Self::new(installed, chosen.unwrap_or_default())
    }
}

impl BedSettings {
    /// What the settings would be after `change`. These stay as they are.
    pub(crate) fn changed(
        &self,
        change: &SettingsChange,
    ) -> Result<CheckedSettings, SettingsError> {
        let mut chosen = self.chosen.clone();
        if let Some(json) = &change.library_json {
            chosen.library.extend(&from_json(json)?)?;
        }
        if let Some(json) = &change.settings_json {
            chosen.by_hand = from_json(json)?;
        }
        CheckedSettings::new(&self.installed, chosen)
    }

    /// What the settings would be with `json` in place of all that was set by hand.
    pub(crate) fn replaced(&self, json: &str) -> Result<CheckedSettings, SettingsError> {
        self.changed(&SettingsChange {
            settings_json: Some(json.to_owned()),
            ..SettingsChange::default()
        })
    }

    /// What the settings in `json` would have done in the last hours. This takes a while.
    pub(crate) fn preview(
        &self,
        memory: &Memory,
        json: &str,
    ) -> Result<PreviewReport, SettingsError> {
        let proposed = from_json(json)?;
        let origins = self.setup.rule_set(&proposed)?.origins();
        let preview = memory.preview(&self.setup, &self.chosen.by_hand, &proposed)?;
        Ok(PreviewReport {
            in_force: origins.into_iter().map(Into::into).collect(),
            ..preview.into()
        })
    }

    /// What might be proposed, going by the last hours. This takes a while.
    pub(crate) fn suggest(&self, memory: &Memory) -> Result<PreviewReport, SettingsError> {
        let found = memory.suggest(&self.setup, &self.chosen.by_hand)?;
        let suggestion = found.map(|found| Suggestion {
            settings_json: serde_json::to_string(&found.settings).unwrap_or_default(),
            text: found.text,
        });
        Ok(PreviewReport {
            suggestion,
            ..PreviewReport::default()
        })
    }

    pub(crate) fn report(&self, rules: &RuleSet) -> SettingsReport {
        let library = self.setup.library();
        SettingsReport {
            settings_json: serde_json::to_string(&self.chosen.by_hand).unwrap_or_default(),
            in_force: rules.origins().into_iter().map(Into::into).collect(),
            parameters: parameters(rules),
            patterns: library.pattern_names().map(str::to_owned).collect(),
            presets: library.preset_names().map(str::to_owned).collect(),
            ..SettingsReport::default()
        }
    }
}

/// The alarm of a bed that could not use the settings it was meant to have.
pub(crate) fn lost(which: &str, cause: &SettingsError) -> Fault {
    let reason = format!(
        "The bed is on its default limits; check and set them again. The {which} failed: {cause}"
    );
    Fault {
        condition: "settings_lost",
        priority: Priority::Medium,
        reason,
    }
}

/// Each parameter that the rules know, with its limits.
fn parameters(rules: &RuleSet) -> Vec<ParameterInfo> {
    let limits = rules.limits();
    let limit = |parameter, side| {
        limits
            .iter()
            .find(|watched| watched.parameter == parameter && watched.side == side)
            .map(|watched| watched.limit)
    };

    let mut parameters = Vec::new();
    for (parameter, quantity) in rules.catalogue().iter() {
        parameters.push(ParameterInfo {
            parameter: parameter.to_string(),
            label: quantity.label.clone(),
            unit: quantity.unit.clone(),
            decimals: quantity.decimals.into(),
            low: limit(parameter, Side::Low),
            high: limit(parameter, Side::High),
        });
    }
    parameters
}

fn from_json<T: DeserializeOwned>(json: &str) -> Result<T, SettingsError> {
    let value: serde_json::Value = serde_json::from_str(json).map_err(SettingsError::NotJson)?;
    serde_path_to_error::deserialize(value).map_err(SettingsError::BadKey)
}
