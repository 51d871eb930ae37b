//! `hub.toml`.

mod escalation;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::path::PathBuf;

use alarm_engine::Span;
use nurse_call_adapter::AdapterConfig;
use serde::Deserialize;
use service::{
    CertificateRole, ConfigError, ConfigFile, TelemetryConfig, Tls, TlsFiles, check_name,
};
use toml::{Spanned, Table};

use self::escalation::EscalationTable;
use crate::actors::cluster::{self, ClusterConfig};
use crate::core::escalation::Policy;
use crate::core::roster::{Roster, Staff};
use crate::edge::adt::AdtConfig;
use crate::storage::accounts::Accounts;
use crate::storage::history::Retention;

/// A hub's config, checked as far as it can be without opening a socket or a device.
#[derive(Debug)]
pub struct HubConfig {
    pub(crate) ward: String,
    pub(crate) data_dir: PathBuf,
    pub(crate) grpc_listen: SocketAddr,
    pub(crate) http_listen: SocketAddr,
    pub(crate) adapters: Vec<AdapterConfig>,
    pub(crate) policy: Policy,
    pub(crate) roster: Roster,
    pub(crate) adt: Option<AdtConfig>,
    pub(crate) retention: Retention,
    pub(crate) tls: Option<Tls>,
    pub(crate) accounts: Option<PathBuf>,
    pub(crate) cluster: Option<ClusterConfig>,
    pub(crate) telemetry: TelemetryConfig,
}

/// The file as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct HubFile {
    ward: Spanned<String>,
    data_dir: PathBuf,
    grpc_listen: Spanned<String>,
    http_listen: Spanned<String>,
    #[serde(default)]
    adapter: Vec<Spanned<Table>>,
    #[serde(default)]
    escalation: EscalationTable,
    #[serde(default)]
    staff: Vec<Spanned<Staff>>,
    tls: Option<TlsFiles>,
    accounts: Option<PathBuf>,
    #[serde(rename = "telemetry")]
    _telemetry: Option<Table>,
    cluster: Option<cluster::ClusterTable>,
    adt: Option<AdtConfig>,
    #[serde(default)]
    history: Retention,
}

impl HubConfig {
    /// Reads the config and the files that it names.
    pub fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let written: HubFile = file.parse()?;
        let ward = written.ward.get_ref();
        check_name("ward", ward)
            .map_err(|cause| file.error(Some(written.ward.span().start), cause))?;

        let tls = match written.tls {
            Some(files) => Some(files.read(file, Some(CertificateRole::Hub))?),
            None => None,
        };
        let accounts = written.accounts.map(|path| file.resolve(&path));
        if let Some(path) = &accounts {
            Accounts::read(path)?;
        }
        let cluster = match written.cluster {
            Some(table) => Some(table.read(file, ward, tls.as_ref())?),
            None => None,
        };

        let no_tls = tls
            .is_none()
            .then_some("without TLS; `wardwatch init` sets that up");
        let no_logins = accounts
            .is_none()
            .then_some("without logins; name a file of them as `accounts`");
        let grpc_listen = listen_address(file, &written.grpc_listen, no_tls)?;
        let http_listen = listen_address(file, &written.http_listen, no_tls.or(no_logins))?;
        if grpc_listen == http_listen && grpc_listen.port() != 0 {
            return Err(file.error(
                Some(written.http_listen.span().start),
                "grpc_listen and http_listen need different ports",
            ));
        }

        let adapters = AdapterConfig::read_all(file, &written.adapter, tls.as_ref())?;
        let adapter_names = names(&adapters);
        let policy = written.escalation.policy(file, &adapters, &adapter_names)?;
        let roster = read_roster(file, &written.staff, &policy, &adapter_names)?;

        if let Some(adt) = &written.adt
            && let Err(cause) = adt.allowed_peers.listen_address(&adt.listen)
        {
            return Err(error_in_table(file, "[adt]", "listen", cause));
        }
        check_retention(file, &written.history)?;

        Ok(Self {
            ward: written.ward.into_inner(),
            data_dir: file.resolve(&written.data_dir),
            grpc_listen,
            http_listen,
            adapters,
            policy,
            roster,
            adt: written.adt,
            retention: written.history,
            telemetry: TelemetryConfig::read(file, tls.as_ref())?,
            tls,
            accounts,
            cluster,
        })
    }

    /// The ward's name.
    pub fn ward(&self) -> &str {
        &self.ward
    }

    /// The adapters, in the order of the file.
    pub fn adapters(&self) -> &[AdapterConfig] {
        &self.adapters
    }

    pub(crate) fn adapter_names(&self) -> Vec<String> {
        names(&self.adapters)
    }

    /// What is allowed, but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for name in self.adapter_names() {
            if !self.policy.uses(&name) {
                warnings.push(format!(
                    "adapter {name:?} is in no tier and is no fallback, so it pages nobody"
                ));
            }
        }
        if self.adapters.is_empty() {
            warnings
                .push("there is no adapter, so incidents show only at the central station".into());
        }
        if let Some(tls) = &self.tls
            && let Some(ending) = tls.ending(service::unix_ms())
        {
            warnings.push(ending.reason);
        }
        warnings
    }
}

fn names(adapters: &[AdapterConfig]) -> Vec<String> {
    adapters
        .iter()
        .map(|adapter| adapter.name().to_owned())
        .collect()
}

/// `lacking` says what the hub would need to listen anywhere but on loopback, if anything.
fn listen_address(
    file: &ConfigFile,
    written: &Spanned<String>,
    lacking: Option<&str>,
) -> Result<SocketAddr, ConfigError> {
    service::listen_address(written.get_ref(), lacking)
        .map_err(|cause| file.error(Some(written.span().start), cause))
}

/// Checks the list after each person, so that an error can name the line of the one at fault.
fn read_roster(
    file: &ConfigFile,
    written: &[Spanned<Staff>],
    policy: &Policy,
    adapters: &[String],
) -> Result<Roster, ConfigError> {
    let mut roster = Roster::default();
    for staff in written {
        roster.0.push(staff.get_ref().clone());
        if let Err(cause) = roster.check(policy, adapters) {
            return Err(file.error(Some(staff.span().start), cause));
        }
    }
    Ok(roster)
}

fn check_retention(file: &ConfigFile, retention: &Retention) -> Result<(), ConfigError> {
    let too_small = |key: &str, least: &str| {
        let cause = format!("{key} must be at least {least}");
        Err(error_in_table(file, "[history]", key, cause))
    };
    if retention.keep_trends < Span::seconds(3600) {
        return too_small("keep_trends", "1h");
    }
    if retention.keep_records < Span::seconds(86_400) {
        return too_small("keep_records", "1d");
    }
    if retention.budget_mib < 16 {
        return too_small("budget_mib", "16");
    }
    Ok(())
}

fn error_in_table(file: &ConfigFile, table: &str, key: &str, cause: String) -> ConfigError {
    let start = file.text().find(table).unwrap_or(0);
    file.error_at_key(start, key, cause)
}
