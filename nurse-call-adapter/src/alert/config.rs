//! The keys of an `hl7` adapter, and the checks on them.

use serde::Deserialize;

use crate::line::WithLine;
use crate::protocol::RefusedSetting;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Config {
    pub(super) application: String,
    pub(super) eui: String,
    pub(super) receiver: String,
    pub(super) profile_id: String,
    /// For an alert manager that sends its statuses over a connection of its own.
    pub(super) listen: Option<String>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            application: "Wardwatch".into(),
            eui: "0".repeat(16),
            receiver: String::new(),
            profile_id: "1.3.6.1.4.1.19376.1.6.1.4.1".into(),
            listen: None,
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum SettingError {
    #[error("eui must be 16 hex digits")]
    InvalidEui,
    #[error("profile_id must be an OID")]
    InvalidProfileId,
    #[error("MLLP needs address = \"HOST:PORT\"")]
    SerialPort,
    /// The address is malformed, or is open to a network and has no allowed peers.
    #[error("{0}")]
    ListenAddress(String),
}

pub(super) fn check_settings(config: &WithLine<Config>) -> Result<(), RefusedSetting> {
    let WithLine { line, own } = config;

    let is_eui = own.eui.len() == 16 && own.eui.bytes().all(|byte| byte.is_ascii_hexdigit());
    if !is_eui {
        return Err(RefusedSetting::new("eui", SettingError::InvalidEui));
    }

    let is_part_of_oid = |byte: u8| byte.is_ascii_digit() || byte == b'.';
    if !own.profile_id.bytes().all(is_part_of_oid) {
        return Err(RefusedSetting::new(
            "profile_id",
            SettingError::InvalidProfileId,
        ));
    }

    if line.is_serial() {
        return Err(RefusedSetting::new("port", SettingError::SerialPort));
    }
    if let Some(address) = &own.listen {
        line.allowed_peers
            .listen_address(address)
            .map_err(|cause| RefusedSetting::new("listen", SettingError::ListenAddress(cause)))?;
    }
    Ok(())
}
