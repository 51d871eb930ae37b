//! The `[gpio]` table.

use alarm_engine::RuleSet;
use hardware::Pin;
use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GpioConfig {
    /// Flashes for every priority, unless that has a light of its own.
    pub(super) light: Option<Pin>,
    pub(super) light_high: Option<Pin>,
    pub(super) light_low: Option<Pin>,
    pub(super) sounder: Option<Pin>,
    /// For a sounder that does not make its own tone.
    pub(super) tone_hz: Option<u16>,
    pub(super) button: Option<Pin>,
    pub(super) power_fail: Option<Pin>,
    pub(super) relay: Option<Pin>,
    /// Toggles the relay's pin while all is well, for a watchdog relay.
    #[serde(default)]
    pub(super) relay_pulsing: bool,
    pub(super) interlock: Option<Pin>,
    pub(super) interlock_release: Option<Pin>,
    #[serde(default)]
    pub(crate) interlock_conditions: Vec<String>,
}

/// Why the table is refused. Show it at [`Self::key`].
#[derive(Debug, thiserror::Error)]
pub(crate) enum GpioConfigError {
    #[error("{0}")]
    PinUsedTwice(String),
    #[error("tone_hz must be from 150 to 1000")]
    Tone,
    #[error("interlock, interlock_conditions and interlock_release go together")]
    PartOfInterlock,
    #[error("this bed's rules never raise {0:?}")]
    UnknownCondition(String),
}

impl GpioConfig {
    pub(crate) fn has_pins(&self) -> bool {
        self.pins().next().is_some()
    }

    pub(crate) fn check(&self, rules: &RuleSet) -> Result<(), GpioConfigError> {
        hardware::check_pins(self.pins()).map_err(GpioConfigError::PinUsedTwice)?;
        if let Some(hertz) = self.tone_hz
            && !(150..=1000).contains(&hertz)
        {
            return Err(GpioConfigError::Tone);
        }

        let has_conditions = !self.interlock_conditions.is_empty();
        if self.interlock.is_some() != has_conditions
            || self.interlock_release.is_some() != has_conditions
        {
            return Err(GpioConfigError::PartOfInterlock);
        }
        // A misspelt condition would be a safeguard that never acts.
        for condition in &self.interlock_conditions {
            if !rules.can_raise(condition) {
                return Err(GpioConfigError::UnknownCondition(condition.clone()));
            }
        }
        Ok(())
    }

    fn pins(&self) -> impl Iterator<Item = Pin> {
        let pins = [
            self.light,
            self.light_high,
            self.light_low,
            self.sounder,
            self.relay,
            self.interlock,
            self.button,
            self.power_fail,
            self.interlock_release,
        ];
        pins.into_iter().flatten()
    }
}

impl GpioConfigError {
    /// The key at fault.
    pub(crate) fn key(&self) -> &'static str {
        match self {
            Self::PinUsedTwice(_) => "gpio",
            Self::Tone => "tone_hz",
            Self::PartOfInterlock => "interlock",
            Self::UnknownCondition(_) => "interlock_conditions",
        }
    }
}
