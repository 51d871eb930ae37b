//! The keys of an `espa` adapter, and the checks on them.

use alarm_engine::Span;
use serde::Deserialize;

use crate::protocol::RefusedSetting;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Config {
    pub(super) control_station: bool,
    pub(super) station: u8,
    pub(super) peer: u8,
    pub(super) default_pager: Option<String>,
    pub(super) beep_high: u8,
    pub(super) beep_medium: u8,
    pub(super) send_cancel: bool,
    pub(super) attempts: u8,
    pub(super) reply_timeout: Span,
    /// For a station that is not in control: how long without a poll until the line counts as dead.
    pub(super) silence: Span,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            control_station: true,
            station: 1,
            peer: 2,
            default_pager: None,
            beep_high: 1,
            beep_medium: 2,
            send_cancel: true,
            attempts: 2,
            reply_timeout: Span::seconds(3),
            silence: Span::seconds(30),
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum SettingError {
    #[error("station and peer must be different digits")]
    InvalidStations,
    #[error("{key} must be from 1 to 9")]
    OutOfRange { key: &'static str },
}

impl Config {
    pub(super) fn check(&self) -> Result<(), RefusedSetting> {
        if self.station > 9 || self.peer > 9 || self.station == self.peer {
            return Err(RefusedSetting::new(
                "station",
                SettingError::InvalidStations,
            ));
        }

        check_one_to_nine("beep_high", self.beep_high)?;
        check_one_to_nine("beep_medium", self.beep_medium)?;
        check_one_to_nine("attempts", self.attempts)
    }
}

fn check_one_to_nine(key: &'static str, value: u8) -> Result<(), RefusedSetting> {
    if !(1..=9).contains(&value) {
        return Err(RefusedSetting::new(key, SettingError::OutOfRange { key }));
    }
    Ok(())
}
