//! The kinds of adapter. This is the only module that knows every protocol.

use serde::de::DeserializeOwned;
use service::{Tls, parse_table};
use toml::Table;

use super::setting_error::SettingError;
use crate::contacts::{modbus, relay};
use crate::line::{self, WithLine};
use crate::protocol::{Protocol, RefusedSetting};
use crate::{alert, espa, remote, tap, webhook};

/// Reads the keys that belong to `kind`, for the adapter called `name`.
pub(super) fn parse_protocol(
    kind: &str,
    name: &str,
    mut keys: Table,
    tls: Option<&Tls>,
) -> Result<Box<dyn Protocol>, RefusedSetting> {
    match kind {
        "webhook" => Ok(Box::new(parse_keys::<webhook::Config>(keys)?)),
        "relay" => Ok(Box::new(parse_keys::<relay::Config>(keys)?)),
        "modbus" => Ok(Box::new(parse_on_line::<modbus::Config>(keys)?)),
        "espa" => Ok(Box::new(parse_on_line::<espa::Config>(keys)?)),
        "tap" => Ok(Box::new(parse_on_line::<tap::Config>(keys)?)),
        "hl7" => Ok(Box::new(parse_on_line::<alert::Config>(keys)?)),
        "remote" => {
            keys.entry("adapter").or_insert(name.into());
            let config: remote::Config = parse_keys(keys)?;
            Ok(Box::new(config.with_tls(tls)))
        }
        other => {
            let cause = SettingError::UnknownKind(other.to_owned());
            Err(RefusedSetting::new("kind", cause))
        }
    }
}

pub(super) fn parse_keys<T: DeserializeOwned>(keys: Table) -> Result<T, RefusedSetting> {
    parse_table(keys)
        .map_err(|(key, cause)| RefusedSetting::new(&key, SettingError::Malformed(cause)))
}

fn parse_on_line<P: DeserializeOwned>(keys: Table) -> Result<WithLine<P>, RefusedSetting> {
    let (line_keys, own_keys) = keys
        .into_iter()
        .partition(|(key, _)| line::KEYS.contains(&key.as_str()));
    Ok(WithLine {
        line: parse_keys(line_keys)?,
        own: parse_keys(own_keys)?,
    })
}
