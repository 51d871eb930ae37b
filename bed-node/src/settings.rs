//! The settings that people have made for this bed: checked, applied whole or not at all, and kept.

use alarm_engine::{Fault, Library, Memory, Priority, Refusal, RuleSet, Settings, Setup, Side};
use proto::v1::{ParameterInfo, PreviewReport, SettingsChange, SettingsReport, Suggestion};
use serde::{Deserialize, Serialize};

pub(crate) const STORE_KEY: &str = "settings";

/// What has been set since the bed was installed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Chosen {
    by_hand: Settings,
    library: Library,
}

#[derive(Clone, Debug)]
pub(crate) struct BedSettings {
    installed: Setup,
    /// The installed setup with the chosen library.
    setup: Setup,
    pub(crate) chosen: Chosen,
}

impl BedSettings {
    /// The settings with `chosen` in force, and their rules.
    pub(crate) fn new(installed: &Setup, chosen: Chosen) -> Result<(Self, RuleSet), String> {
        let setup = installed
            .clone()
            .with_library(&chosen.library)
            .map_err(|refusal| refusal.to_string())?;
        let rules = setup
            .rule_set(&chosen.by_hand)
            .map_err(|refusal| refusal.to_string())?;
        Ok((
            Self {
                installed: installed.clone(),
                setup,
                chosen,
            },
            rules,
        ))
    }

    /// What the settings would be after `change`. These stay as they are.
    pub(crate) fn changed(&self, change: &SettingsChange) -> Result<(Self, RuleSet), String> {
        let mut chosen = self.chosen.clone();
        if let Some(json) = &change.library_json {
            chosen
                .library
                .extend(&from_json(json)?)
                .map_err(|refusal| refusal.to_string())?;
        }
        if let Some(json) = &change.settings_json {
            chosen.by_hand = from_json(json)?;
        }
        Self::new(&self.installed, chosen)
    }

    /// What `proposed` would have done or, without it, what might be proposed. This takes a while.
    pub(crate) fn preview(
        &self,
        memory: &Memory,
        proposed: Option<&str>,
    ) -> Result<PreviewReport, String> {
        let (setup, in_force, cause) = (&self.setup, &self.chosen.by_hand, |refusal: Refusal| {
            refusal.to_string()
        });
        let Some(proposed) = proposed.map(from_json).transpose()? else {
            let suggestion = memory
                .suggest(setup, in_force)
                .map_err(cause)?
                .map(|found| Suggestion {
                    settings_json: serde_json::to_string(&found.settings).unwrap_or_default(),
                    text: found.text,
                });
            return Ok(PreviewReport {
                suggestion,
                ..PreviewReport::default()
            });
        };
        let origins = setup.rule_set(&proposed).map_err(cause)?.origins();
        let preview = memory.preview(setup, in_force, &proposed).map_err(cause)?;
        Ok(PreviewReport {
            in_force: origins.into_iter().map(Into::into).collect(),
            ..preview.into()
        })
    }

    pub(crate) fn report(&self, rules: &RuleSet) -> SettingsReport {
        let limits = rules.limits();
        let limit = |parameter, side| {
            limits
                .iter()
                .find(|l| (l.parameter, l.side) == (parameter, side))
                .map(|l| l.limit)
        };
        let parameters = rules
            .catalogue()
            .iter()
            .map(|(parameter, quantity)| ParameterInfo {
                parameter: parameter.to_string(),
                label: quantity.label.clone(),
                unit: quantity.unit.clone(),
                decimals: quantity.decimals.into(),
                low: limit(parameter, Side::Low),
                high: limit(parameter, Side::High),
            });
        SettingsReport {
            settings_json: serde_json::to_string(&self.chosen.by_hand).unwrap_or_default(),
            in_force: rules.origins().into_iter().map(Into::into).collect(),
            parameters: parameters.collect(),
            patterns: self
                .setup
                .library()
                .pattern_names()
                .map(str::to_owned)
                .collect(),
            presets: self
                .setup
                .library()
                .preset_names()
                .map(str::to_owned)
                .collect(),
            ..SettingsReport::default()
        }
    }
}

/// The alarm of a bed that could not use the settings it was meant to have.
pub(crate) fn lost(which: &str, cause: &str) -> Fault {
    let reason = format!(
        "The bed is on its default limits; check and set them again. The {which} failed: {cause}"
    );
    Fault {
        condition: "settings_lost",
        priority: Priority::Medium,
        reason,
    }
}

/// A refusal names the key, since a line and column mean nothing to somebody who filled in a form.
fn from_json<T: serde::de::DeserializeOwned>(json: &str) -> Result<T, String> {
    let value: serde_json::Value =
        serde_json::from_str(json).map_err(|error| format!("this is not JSON: {error}"))?;
    serde_path_to_error::deserialize(value).map_err(|error| error.to_string())
}
