//! `wardwatch adapter`: serves adapters to a hub, from a small computer next to the panel.

mod grpc_service;
mod served;
mod serving;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::time::Duration;

use alarm_engine::Span;
use serde::Deserialize;
use service::{CertificateRole, ConfigError, ConfigFile, TelemetryConfig, Tls, TlsFiles};
use toml::{Spanned, Table};

use crate::config::AdapterConfig;

/// The config of a stand-alone adapter process, checked as far as it can be without opening
/// anything.
#[derive(Debug)]
pub struct RemoteConfig {
    listen: SocketAddr,
    hub_lost_after: Duration,
    adapters: Vec<AdapterConfig>,
    tls: Option<Tls>,
    telemetry: TelemetryConfig,
}

impl RemoteConfig {
    /// Reads the config and the files that it names.
    pub fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let raw: RawConfig = file.parse()?;
        let tls = match raw.tls {
            Some(files) => Some(files.read(file, Some(CertificateRole::Adapter))?),
            None => None,
        };

        let why_only_loopback = match tls {
            Some(_) => None,
            None => Some("without a [tls] table"),
        };
        let listen = service::listen_address(raw.listen.get_ref(), why_only_loopback)
            .map_err(|cause| file.error(Some(raw.listen.span().start), cause))?;

        let adapters = AdapterConfig::read_all(file, &raw.adapter, None)?;
        for (adapter, table) in adapters.iter().zip(&raw.adapter) {
            if adapter.fallback().is_some() {
                let cause = "fallbacks belong in the hub's config";
                return Err(file.error_at_key(table.span().start, "fallback", cause));
            }
        }

        let Span(hub_lost_after) = raw.hub_lost_after.unwrap_or(Span::seconds(30));
        if adapters.is_empty() || hub_lost_after < Duration::from_secs(2) {
            let cause = "there must be an [[adapter]], and hub_lost_after must be at least 2s";
            return Err(file.error(None, cause));
        }

        let telemetry = TelemetryConfig::read(file, tls.as_ref())?;
        Ok(Self {
            listen,
            hub_lost_after,
            adapters,
            tls,
            telemetry,
        })
    }

    /// The adapters, in the order of the file.
    pub fn adapters(&self) -> &[AdapterConfig] {
        &self.adapters
    }

    /// What is allowed, but needs seeing to.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(tls) = &self.tls
            && let Some(ending) = tls.ending(service::unix_ms())
        {
            warnings.push(ending.reason);
        }
        warnings
    }
}

/// The file's keys, before they are checked.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawConfig {
    listen: Spanned<String>,
    hub_lost_after: Option<Span>,
    adapter: Vec<Spanned<Table>>,
    tls: Option<TlsFiles>,
    /// [`TelemetryConfig`] reads this table, which is named here so that it is not unknown.
    #[serde(rename = "telemetry")]
    _telemetry: Option<Table>,
}
