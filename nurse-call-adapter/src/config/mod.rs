//! An `[[adapter]]` table: the keys that all kinds share, and the kind's own.

mod delivery;
mod kinds;
mod setting_error;

use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Span;
use serde::Deserialize;
use service::{ConfigError, ConfigFile, Tls, check_name};
use toml::{Spanned, Table};

use self::kinds::{parse_keys, parse_protocol};
use self::setting_error::SettingError;
use crate::adapter::Adapter;
use crate::protocol::{OpenError, Protocol, RefusedSetting};
use crate::template::Template;

const COMMON_KEYS: [&str; 7] = [
    "name",
    "kind",
    "fallback",
    "text",
    "max_length",
    "timeout",
    "send_patient",
];

/// One adapter's settings, checked as far as they can be without opening anything.
#[derive(Clone, Debug)]
pub struct AdapterConfig {
    common: Common,
    protocol: Arc<dyn Protocol>,
}

/// The named adapter could not be opened, so its service must not start.
#[derive(Debug, thiserror::Error)]
#[error("adapter {name:?}: {cause}")]
pub(crate) struct AdapterNotOpened {
    name: String,
    cause: OpenError,
}

impl AdapterConfig {
    /// Reads the `[[adapter]]` tables of `file`. `tls` is for reaching adapter processes.
    pub fn read_all(
        file: &ConfigFile,
        tables: &[Spanned<Table>],
        tls: Option<&Tls>,
    ) -> Result<Vec<Self>, ConfigError> {
        let mut adapters = Vec::new();
        for table in tables {
            adapters.push(Self::read(file, table, tls)?);
        }

        for (index, (adapter, table)) in adapters.iter().zip(tables).enumerate() {
            adapter
                .check_names(&adapters[..index], &adapters)
                .map_err(|refused| error_in_table(file, table, adapter.name(), &refused))?;
        }
        Ok(adapters)
    }

    fn read(
        file: &ConfigFile,
        table: &Spanned<Table>,
        tls: Option<&Tls>,
    ) -> Result<Self, ConfigError> {
        let keys = table.get_ref();
        let common = Common::parse(keys).map_err(|refused| {
            let cause = format!("adapter: {refused}");
            file.error_at_key(table.span().start, refused.key(), cause)
        })?;
        let refuse = |refused| error_in_table(file, table, &common.name, &refused);
        common.check_ranges().map_err(refuse)?;

        let mut own_keys = keys.clone();
        own_keys.retain(|key, _| !COMMON_KEYS.contains(&key));
        let mut protocol =
            parse_protocol(&common.kind, &common.name, own_keys, tls).map_err(refuse)?;
        protocol.prepare(file).map_err(refuse)?;

        Ok(Self {
            common,
            protocol: Arc::from(protocol),
        })
    }

    /// Checks this adapter's name against the `earlier` adapters, and its fallback against `all`.
    fn check_names(&self, earlier: &[Self], all: &[Self]) -> Result<(), RefusedSetting> {
        if earlier.iter().any(|other| other.name() == self.name()) {
            return Err(RefusedSetting::new("name", SettingError::DuplicateName));
        }

        let Some(fallback) = self.fallback() else {
            return Ok(());
        };
        let exists = all.iter().any(|other| other.name() == fallback);
        if fallback == self.name() || !exists {
            return Err(RefusedSetting::new(
                "fallback",
                SettingError::UnknownFallback,
            ));
        }
        Ok(())
    }

    /// The name by which tiers choose it.
    pub fn name(&self) -> &str {
        &self.common.name
    }

    /// Its protocol, such as `webhook`.
    pub fn kind(&self) -> &str {
        &self.common.kind
    }

    /// The adapter that gets the pages which this one fails to deliver.
    pub fn fallback(&self) -> Option<&str> {
        self.common.fallback.as_deref()
    }

    pub(crate) fn open(&self) -> Result<Arc<dyn Adapter>, AdapterNotOpened> {
        self.protocol.open().map_err(|cause| AdapterNotOpened {
            name: self.name().to_owned(),
            cause,
        })
    }
}

/// The keys that every kind of adapter has.
#[derive(Clone, Debug, Deserialize)]
struct Common {
    name: String,
    kind: String,
    fallback: Option<String>,
    #[serde(default)]
    text: Template,
    max_length: Option<usize>,
    timeout: Option<Span>,
    #[serde(default)]
    send_patient: bool,
}

impl Common {
    fn parse(keys: &Table) -> Result<Self, RefusedSetting> {
        let common: Self = parse_keys(keys.clone())?;
        check_name("name", &common.name)
            .map_err(|cause| RefusedSetting::new("name", SettingError::InvalidName(cause)))?;
        Ok(common)
    }

    fn check_ranges(&self) -> Result<(), RefusedSetting> {
        if self.max_length.is_some_and(|length| length < 8) {
            return Err(RefusedSetting::new(
                "max_length",
                SettingError::MaxLengthTooSmall,
            ));
        }

        let allowed = Duration::from_millis(100)..=Duration::from_secs(120);
        if let Some(Span(timeout)) = self.timeout
            && !allowed.contains(&timeout)
        {
            return Err(RefusedSetting::new(
                "timeout",
                SettingError::TimeoutOutOfRange,
            ));
        }
        Ok(())
    }
}

/// An error that names the adapter and shows the line of the refused key.
fn error_in_table(
    file: &ConfigFile,
    table: &Spanned<Table>,
    adapter: &str,
    refused: &RefusedSetting,
) -> ConfigError {
    let cause = format!("adapter {adapter:?}: {refused}");
    file.error_at_key(table.span().start, refused.key(), cause)
}

/// Reads an adapter called `a` from keys that have `; ` between them.
#[cfg(test)]
pub(crate) fn from_keys(keys: &str) -> Result<AdapterConfig, ConfigError> {
    #[derive(Deserialize)]
    struct File {
        adapter: Vec<Spanned<Table>>,
    }

    let text = format!("[[adapter]]\nname = 'a'\n{}", keys.replace("; ", "\n"));
    let file = ConfigFile::with_text("hub.toml".as_ref(), text);
    let tables = file.parse::<File>().unwrap().adapter;
    AdapterConfig::read(&file, &tables[0], None)
}
