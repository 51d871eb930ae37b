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

impl GpioConfig {
    fn pins(&self) -> impl Iterator<Item = Pin> {
        let outputs = [
            self.light,
            self.light_high,
            self.light_low,
            self.sounder,
            self.relay,
            self.interlock,
        ];
        outputs
            .into_iter()
            .chain([self.button, self.power_fail, self.interlock_release])
            .flatten()
    }

    pub(crate) fn has_pins(&self) -> bool {
        self.pins().next().is_some()
    }

    /// A refusal is the key and the cause.
    pub(crate) fn check(&self, rules: &RuleSet) -> Result<(), (&'static str, String)> {
        hardware::check_pins(self.pins()).map_err(|cause| ("gpio", cause))?;
        if self
            .tone_hz
            .is_some_and(|hertz| !(150..=1000).contains(&hertz))
        {
            return Err(("tone_hz", "tone_hz must be from 150 to 1000".into()));
        }
        let has_conditions = !self.interlock_conditions.is_empty();
        if self.interlock.is_some() != has_conditions
            || self.interlock_release.is_some() != has_conditions
        {
            return Err((
                "interlock",
                "interlock, interlock_conditions and interlock_release go together".into(),
            ));
        }
        // A misspelt condition would be a safeguard that never acts.
        match self
            .interlock_conditions
            .iter()
            .find(|condition| !rules.can_raise(condition))
        {
            Some(condition) => Err((
                "interlock_conditions",
                format!("this bed's rules never raise {condition:?}"),
            )),
            None => Ok(()),
        }
    }
}
