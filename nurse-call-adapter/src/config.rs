//! An `[[adapter]]` table: the keys that all kinds share, and the kind's own.

use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Span;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use service::{ConfigError, ConfigFile, check_name, parse_table};
use toml::{Spanned, Table};

use crate::template::Template;
use crate::{Adapter, webhook};

const COMMON_KEYS: [&str; 6] = ["name", "kind", "fallback", "text", "max_length", "timeout"];

/// One adapter's settings, checked as far as they can be without opening anything.
#[derive(Clone, Debug)]
pub struct AdapterConfig {
    pub(crate) common: Common,
    protocol: Arc<dyn Protocol>,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Common {
    name: String,
    kind: String,
    fallback: Option<String>,
    #[serde(default)]
    pub(crate) text: Template,
    max_length: Option<usize>,
    timeout: Option<Span>,
}

/// The settings of one kind of adapter.
pub(crate) trait Protocol: std::fmt::Debug + Send + Sync {
    /// Checks the settings and reads the files that they name. A refusal is the key and the cause.
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), (&'static str, String)>;

    fn open(&self) -> Result<Arc<dyn Adapter>, String>;

    /// The most characters that the protocol's pagers usually show.
    fn longest_text(&self) -> usize {
        500
    }

    /// How long one page or check may take.
    fn timeout(&self) -> Duration {
        Duration::from_secs(5)
    }
}

impl AdapterConfig {
    /// Reads one `[[adapter]]` table of `file`.
    pub fn read(file: &ConfigFile, table: &Spanned<Table>) -> Result<Self, ConfigError> {
        let (start, mut keys) = (table.span().start, table.get_ref().clone());
        let refuse = |key: &str, cause: String| file.error_at_key(start, key, format!("adapter: {cause}"));
        let common: Common = parse_table(keys.clone()).map_err(|(key, cause)| refuse(&key, cause))?;
        check_name("name", &common.name).map_err(|cause| refuse("name", cause))?;
        let refuse =
            |key: &str, cause: String| file.error_at_key(start, key, format!("adapter {:?}: {cause}", common.name));
        if common.max_length.is_some_and(|length| length < 8) {
            return Err(refuse("max_length", "max_length must be at least 8".into()));
        }
        if common.timeout.is_some_and(|timeout| timeout.0 < Duration::from_millis(100) || timeout > Span::seconds(120))
        {
            return Err(refuse("timeout", "timeout must be from 100ms to 2m".into()));
        }
        keys.retain(|key, _| !COMMON_KEYS.contains(&key));
        let protocol = match common.kind.as_str() {
            "webhook" => prepared::<webhook::Config>(keys, file),
            other => Err(("kind".into(), format!("unknown kind {other:?}; there is: webhook"))),
        };
        Ok(Self { protocol: protocol.map_err(|(key, cause)| refuse(&key, cause))?, common })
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

    pub(crate) fn open(&self) -> Result<Arc<dyn Adapter>, String> {
        self.protocol.open().map_err(|cause| format!("adapter {:?}: {cause}", self.name()))
    }

    pub(crate) fn longest_text(&self) -> usize {
        self.common.max_length.unwrap_or_else(|| self.protocol.longest_text())
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.common.timeout.map_or_else(|| self.protocol.timeout(), |timeout| timeout.0)
    }
}

fn prepared<P: Protocol + DeserializeOwned + 'static>(
    keys: Table,
    file: &ConfigFile,
) -> Result<Arc<dyn Protocol>, (String, String)> {
    let mut protocol: P = parse_table(keys)?;
    protocol.prepare(file).map_err(|(key, cause)| (key.to_owned(), cause))?;
    Ok(Arc::new(protocol))
}

#[cfg(test)]
pub(crate) fn from_keys(keys: &str) -> Result<AdapterConfig, String> {
    #[derive(Deserialize)]
    struct File {
        adapter: Vec<Spanned<Table>>,
    }
    let file =
        ConfigFile::with_text("hub.toml".as_ref(), format!("[[adapter]]\nname = 'a'\n{}", keys.replace("; ", "\n")));
    AdapterConfig::read(&file, &file.parse::<File>().unwrap().adapter[0]).map_err(|error| error.to_string())
}
