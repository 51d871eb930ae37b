//! The settings that relays and Modbus coils share.

use std::time::Duration;

use alarm_engine::Span;
use serde::Deserialize;

use crate::protocol::RefusedSetting;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Sense {
    /// The output is on to call.
    #[default]
    NormallyOpen,
    /// The output is on while all is well, so a dead computer or a cut wire calls too.
    NormallyClosed,
}

impl Sense {
    /// Whether the output of a contact is on.
    pub(super) fn level(self, is_calling: bool) -> bool {
        match self {
            Self::NormallyOpen => is_calling,
            Self::NormallyClosed => !is_calling,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum SettingError {
    #[error("outputs must list 1 to 256 contacts")]
    OutputCount,
    #[error("pulse must be from 200ms to 30s")]
    PulseOutOfRange,
    #[error("coil {0} is used twice")]
    CoilUsedTwice(u16),
    #[error("{0}")]
    PinUsedTwice(String),
}

pub(super) fn check_outputs(count: usize, pulse: Option<Span>) -> Result<(), RefusedSetting> {
    if !(1..=256).contains(&count) {
        return Err(RefusedSetting::new("outputs", SettingError::OutputCount));
    }

    let allowed = Duration::from_millis(200)..=Duration::from_secs(30);
    if let Some(Span(pulse)) = pulse
        && !allowed.contains(&pulse)
    {
        return Err(RefusedSetting::new("pulse", SettingError::PulseOutOfRange));
    }
    Ok(())
}
