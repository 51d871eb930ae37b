//! An `[[adapter]]` table: the keys that all kinds share, and the kind's own.

use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Span;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use service::{ConfigError, ConfigFile, Telemetry, Tls, Trace, check_name, parse_table};
use toml::{Spanned, Table};

use crate::line::{self, OnLine};
use crate::protocol::Protocol;
use crate::template::Template;
use crate::{Adapter, Page, PageError, alert, contacts, espa, remote, tap, webhook};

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

impl AdapterConfig {
    /// Reads the `[[adapter]]` tables of `file`. `tls` is for reaching adapter processes.
    pub fn read_all(
        file: &ConfigFile,
        tables: &[Spanned<Table>],
        tls: Option<&Tls>,
    ) -> Result<Vec<Self>, ConfigError> {
        let adapters = tables
            .iter()
            .map(|table| Self::read(file, table, tls))
            .collect::<Result<Vec<_>, _>>()?;
        for (index, (adapter, table)) in adapters.iter().zip(tables).enumerate() {
            let refuse = |key, cause: &str| {
                Err(file.error_at_key(
                    table.span().start,
                    key,
                    format!("adapter {:?}: {cause}", adapter.name()),
                ))
            };
            if adapters[..index]
                .iter()
                .any(|other| other.name() == adapter.name())
            {
                return refuse("name", "another adapter has the same name");
            }
            if adapter.fallback().is_some_and(|name| {
                name == adapter.name() || adapters.iter().all(|other| other.name() != name)
            }) {
                return refuse(
                    "fallback",
                    "its fallback is not the name of another adapter",
                );
            }
        }
        Ok(adapters)
    }

    fn read(
        file: &ConfigFile,
        table: &Spanned<Table>,
        tls: Option<&Tls>,
    ) -> Result<Self, ConfigError> {
        let (start, mut keys) = (table.span().start, table.get_ref().clone());
        let refuse =
            |key: &str, cause: String| file.error_at_key(start, key, format!("adapter: {cause}"));
        let common: Common =
            parse_table(keys.clone()).map_err(|(key, cause)| refuse(&key, cause))?;
        check_name("name", &common.name).map_err(|cause| refuse("name", cause))?;
        let refuse = |key: &str, cause: String| {
            file.error_at_key(start, key, format!("adapter {:?}: {cause}", common.name))
        };
        if common.max_length.is_some_and(|length| length < 8) {
            return Err(refuse("max_length", "max_length must be at least 8".into()));
        }
        if common.timeout.is_some_and(|timeout| {
            timeout.0 < Duration::from_millis(100) || timeout > Span::seconds(120)
        }) {
            return Err(refuse("timeout", "timeout must be from 100ms to 2m".into()));
        }
        keys.retain(|key, _| !COMMON_KEYS.contains(&key));
        let protocol = match common.kind.as_str() {
            "webhook" => {
                parse_table::<webhook::Config>(keys).and_then(|config| prepared(config, file))
            }
            "relay" => parse_table::<contacts::relay::Config>(keys)
                .and_then(|config| prepared(config, file)),
            "modbus" => {
                on_line::<contacts::modbus::Config>(keys).and_then(|config| prepared(config, file))
            }
            "espa" => on_line::<espa::Config>(keys).and_then(|config| prepared(config, file)),
            "tap" => on_line::<tap::Config>(keys).and_then(|config| prepared(config, file)),
            "hl7" => on_line::<alert::Config>(keys).and_then(|config| prepared(config, file)),
            "remote" => {
                keys.entry("adapter").or_insert(common.name.clone().into());
                parse_table::<remote::Config>(keys)
                    .and_then(|config| prepared(config.with_tls(tls), file))
            }
            other => Err((
                "kind".into(),
                format!(
                    "unknown kind {other:?}; there are: webhook, relay, modbus, espa, tap, hl7, remote"
                ),
            )),
        };
        Ok(Self {
            protocol: protocol.map_err(|(key, cause)| refuse(&key, cause))?,
            common,
        })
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
        self.protocol
            .open()
            .map_err(|cause| format!("adapter {:?}: {cause}", self.name()))
    }

    /// The page as this adapter may see it, with its text filled in.
    pub(crate) fn finish(&self, mut page: Page) -> Page {
        page.patient.take_if(|_| !self.common.send_patient);
        page.text = self.common.text.message(
            &page,
            self.common
                .max_length
                .unwrap_or_else(|| self.protocol.longest_text()),
        );
        page
    }

    /// One attempt at a page, as a span of the alarm's trace.
    pub(crate) async fn deliver(
        &self,
        adapter: &dyn Adapter,
        mut page: Page,
        telemetry: &Telemetry,
    ) -> Result<(), PageError> {
        let span = telemetry.span("page", Trace(&page.traceparent), Duration::ZERO);
        let span = span
            .with("adapter", self.name())
            .with("kind", self.kind())
            .with("incident", &page.incident);
        let mut span = span
            .with("action", format!("{:?}", page.action).to_lowercase())
            .with("tier", &page.tier);
        let place = span.traceparent();
        page.traceparent = if telemetry.is_exported() {
            place.clone()
        } else {
            String::new()
        };
        let result = self.bounded(adapter.deliver(&page)).await;
        match &result {
            Ok(()) => {
                tracing::debug!(trace_id = %Trace(&place), adapter = self.name(), page = page.id, "delivered")
            }
            Err(PageError::Refused(_)) => span.fail("refused"),
            Err(PageError::Unavailable(_)) => span.fail("unavailable"),
        }
        result
    }

    /// Gives `work` up after the adapter's time-out.
    pub(crate) async fn bounded<T>(
        &self,
        work: impl Future<Output = Result<T, PageError>>,
    ) -> Result<T, PageError> {
        let timeout = self.common.timeout.unwrap_or(Span(self.protocol.timeout()));
        tokio::time::timeout(timeout.0, work)
            .await
            .unwrap_or_else(|_| Err(PageError::Unavailable(format!("no answer in {timeout}"))))
    }
}

fn on_line<P: DeserializeOwned>(keys: Table) -> Result<OnLine<P>, (String, String)> {
    let (line, own) = keys
        .into_iter()
        .partition(|(key, _)| line::KEYS.contains(&key.as_str()));
    Ok(OnLine {
        line: parse_table(line)?,
        own: parse_table(own)?,
    })
}

fn prepared(
    mut protocol: impl Protocol + 'static,
    file: &ConfigFile,
) -> Result<Arc<dyn Protocol>, (String, String)> {
    protocol
        .prepare(file)
        .map_err(|(key, cause)| (key.to_owned(), cause))?;
    Ok(Arc::new(protocol))
}

#[cfg(test)]
pub(crate) fn from_keys(keys: &str) -> Result<AdapterConfig, String> {
    #[derive(Deserialize)]
    struct File {
        adapter: Vec<Spanned<Table>>,
    }
    let file = ConfigFile::with_text(
        "hub.toml".as_ref(),
        format!("[[adapter]]\nname = 'a'\n{}", keys.replace("; ", "\n")),
    );
    AdapterConfig::read(&file, &file.parse::<File>().unwrap().adapter[0], None)
        .map_err(|error| error.to_string())
}
