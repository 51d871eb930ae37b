//! `hub.toml`.

use std::net::SocketAddr;
use std::path::PathBuf;

use alarm_engine::{Kind, Priority, Span};
use nurse_call_adapter::AdapterConfig;
use serde::Deserialize;
use service::{
    CertificateRole, ConfigError, ConfigFile, TelemetryConfig, Tls, TlsFiles, check_name,
};
use toml::{Spanned, Table};

use crate::actors::cluster::{self, ClusterConfig};
use crate::core::escalation::{Policy, Tier};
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    ward: Spanned<String>,
    data_dir: PathBuf,
    grpc_listen: Spanned<String>,
    http_listen: Spanned<String>,
    #[serde(default)]
    adapter: Vec<Spanned<Table>>,
    #[serde(default)]
    escalation: Escalation,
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Escalation {
    remind_after: Span,
    rejoin: Span,
    outage_beds: usize,
    tier: Vec<Spanned<Tier>>,
}

impl Default for Escalation {
    fn default() -> Self {
        Self {
            remind_after: Span::seconds(300),
            rejoin: Span::seconds(120),
            outage_beds: 3,
            tier: Vec::new(),
        }
    }
}

impl HubConfig {
    /// Reads the config and the files that it names.
    pub fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let written: Written = file.parse()?;
        check_name("ward", written.ward.get_ref())
            .map_err(|cause| file.error(Some(written.ward.span().start), cause))?;
        let tls = written
            .tls
            .map(|files| files.read(file, Some(CertificateRole::Hub)))
            .transpose()?;
        let accounts = written.accounts.map(|path| file.resolve(&path));
        accounts.as_deref().map(Accounts::read).transpose()?;
        let cluster = written
            .cluster
            .map(|table| table.read(file, written.ward.get_ref(), tls.as_ref()))
            .transpose()?;
        let no_tls = tls
            .is_none()
            .then_some("without TLS; `wardwatch init` sets that up");
        let no_logins = accounts
            .is_none()
            .then_some("without logins; name a file of them as `accounts`");
        let grpc_listen = listener(file, &written.grpc_listen, no_tls)?;
        let http_listen = listener(file, &written.http_listen, no_tls.or(no_logins))?;
        if grpc_listen == http_listen && grpc_listen.port() != 0 {
            return Err(file.error(
                Some(written.http_listen.span().start),
                "grpc_listen and http_listen need different ports",
            ));
        }
        let adapters = AdapterConfig::read_all(file, &written.adapter, tls.as_ref())?;
        let policy = written.escalation.policy(file, &adapters)?;
        let mut roster = Roster::default();
        for staff in &written.staff {
            roster.0.push(staff.get_ref().clone());
            roster
                .check(&policy, &names(&adapters))
                .map_err(|cause| file.error(Some(staff.span().start), cause))?;
        }
        let refuse =
            |table, key, cause| file.error_at_key(file.text().find(table).unwrap_or(0), key, cause);
        let (adt, retention) = (written.adt, written.history);
        if let Some(adt) = &adt {
            adt.allowed_peers
                .listen_address(&adt.listen)
                .map_err(|cause| refuse("[adt]", "listen", cause))?;
        }
        let day = Span::seconds(86_400);
        let too_small = [
            (
                "keep_trends",
                retention.keep_trends < Span::seconds(3600),
                "1h",
            ),
            ("keep_records", retention.keep_records < day, "1d"),
            ("budget_mib", retention.budget_mib < 16, "16"),
        ];
        if let Some((key, _, least)) = too_small
            .into_iter()
            .find(|(_, is_too_small, _)| *is_too_small)
        {
            return Err(refuse(
                "[history]",
                key,
                format!("{key} must be at least {least}"),
            ));
        }
        let data_dir = file.resolve(&written.data_dir);
        Ok(Self {
            ward: written.ward.into_inner(),
            data_dir,
            grpc_listen,
            http_listen,
            adapters,
            policy,
            roster,
            adt,
            retention,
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
        let is_used = |name: &String| {
            self.policy
                .tiers
                .iter()
                .any(|tier| tier.adapters.contains(name))
                || self.policy.fallbacks.values().any(|f| f == name)
        };
        let unused = names(&self.adapters)
            .into_iter()
            .filter(|name| !is_used(name));
        let none = self
            .adapters
            .is_empty()
            .then(|| "there is no adapter, so incidents show only at the central station".into());
        unused
            .map(|name| {
                format!("adapter {name:?} is in no tier and is no fallback, so it pages nobody")
            })
            .chain(none)
            .chain(
                self.tls
                    .iter()
                    .filter_map(|tls| Some(tls.ending(service::unix_ms())?.reason)),
            )
            .collect()
    }
}

fn names(adapters: &[AdapterConfig]) -> Vec<String> {
    adapters
        .iter()
        .map(|adapter| adapter.name().to_owned())
        .collect()
}

fn listener(
    file: &ConfigFile,
    written: &Spanned<String>,
    lacking: Option<&str>,
) -> Result<SocketAddr, ConfigError> {
    service::listen_address(written.get_ref(), lacking)
        .map_err(|cause| file.error(Some(written.span().start), cause))
}

impl Escalation {
    fn policy(&self, file: &ConfigFile, adapters: &[AdapterConfig]) -> Result<Policy, ConfigError> {
        let table = file.text().find("[escalation]").unwrap_or(0);
        let refuse =
            |key: &str, cause: &str| Err(file.error_at_key(table, key, format!("{key} {cause}")));
        if self.remind_after < Span::seconds(1) || self.remind_after > Span::seconds(3600) {
            return refuse("remind_after", "must be from 1s to 1h");
        }
        if self.rejoin > Span::seconds(3600) {
            return refuse("rejoin", "can be at most 1h");
        }
        if self.outage_beds < 2 {
            return refuse("outage_beds", "must be at least 2");
        }
        let mut tiers = Vec::new();
        for tier in &self.tier {
            let blame = |(key, cause)| {
                file.error_at_key(
                    tier.span().start,
                    key,
                    format!("tier {:?}: {cause}", tier.get_ref().name),
                )
            };
            check_tier(tier.get_ref(), &tiers, &names(adapters)).map_err(blame)?;
            tiers.push(tier.get_ref().clone());
        }
        if tiers.is_empty() {
            tiers.push(Tier::new("ward", names(adapters), Span::seconds(60)));
        }
        for (kind, priority) in [Kind::Physiological, Kind::Technical]
            .into_iter()
            .flat_map(|k| [(k, Priority::Medium), (k, Priority::High)])
        {
            if !tiers.iter().any(|tier| tier.is_for(kind, priority)) {
                let cause = format!(
                    "no tier is for {priority} {} incidents, so they would page nobody",
                    format!("{kind:?}").to_lowercase()
                );
                return Err(file.error(self.tier.first().map(|tier| tier.span().start), cause));
            }
        }
        let fallbacks = adapters.iter().filter_map(|adapter| {
            Some((adapter.name().to_owned(), adapter.fallback()?.to_owned()))
        });
        let Self {
            remind_after,
            rejoin,
            outage_beds,
            ..
        } = *self;
        Ok(Policy {
            remind_after: remind_after.0,
            rejoin: rejoin.0,
            outage_beds,
            tiers,
            fallbacks: fallbacks.collect(),
        })
    }
}

fn check_tier(
    tier: &Tier,
    earlier: &[Tier],
    adapters: &[String],
) -> Result<(), (&'static str, String)> {
    check_name("name", &tier.name).map_err(|cause| ("name", cause))?;
    if earlier.iter().any(|other| other.name == tier.name) {
        return Err(("name", "another tier has the same name".into()));
    }
    if tier.adapters.is_empty() {
        return Err(("adapters", "it names no adapter".into()));
    }
    if let Some(name) = tier.adapters.iter().find(|name| !adapters.contains(name)) {
        return Err((
            "adapters",
            format!(
                "there is no adapter {name:?}; there are: {}",
                adapters.join(", ")
            ),
        ));
    }
    if tier
        .priorities
        .iter()
        .flatten()
        .any(|priority| *priority == Priority::Low)
    {
        return Err((
            "priorities",
            "low incidents are only shown, and never page".into(),
        ));
    }
    let waits = [
        ("wait", Some(tier.wait)),
        ("wait_high", tier.wait_high),
        ("wait_technical", tier.wait_technical),
    ];
    match waits.into_iter().find(|(_, wait)| {
        wait.is_some_and(|wait| wait.0.as_millis() < 100 || wait > Span::seconds(3600))
    }) {
        Some((key, _)) => Err((key, format!("{key} must be from 100ms to 1h"))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str =
        "ward = '4 West'\ndata_dir = 'data'\ngrpc_listen = '127.0.0.1:7400'\nhttp_listen = 'localhost:7480'
[[adapter]]\nname = 'pager'\nkind = 'webhook'\nurl = 'http://127.0.0.1:9000/'
[escalation]\nremind_after = '5m'
[[escalation.tier]]\nname = 'bed nurse'\nadapters = ['pager']\nwait = '60s'\n";

    fn read(text: &str) -> Result<HubConfig, String> {
        HubConfig::read(&ConfigFile::with_text("etc/hub.toml".as_ref(), text.into()))
            .map_err(|error| error.to_string())
    }

    #[test]
    fn paths_are_taken_from_the_config_file() {
        assert_eq!(read(GOOD).unwrap().data_dir, PathBuf::from("etc/data"));
    }

    #[test]
    fn a_config_that_could_leave_somebody_uncalled_is_refused_at_its_line() {
        let cases = [
            (
                "['pager']",
                "['pagr']",
                "13: tier \"bed nurse\": there is no adapter \"pagr\"",
            ),
            (
                "['pager']",
                "[]",
                "13: tier \"bed nurse\": it names no adapter",
            ),
            ("'60s'", "'0s'", "14: tier \"bed nurse\": wait must be"),
            (
                "'60s'",
                "60",
                "14: invalid type: integer `60`, expected a duration",
            ),
            (
                "'60s'",
                "'60s'\nkinds = ['technical']",
                "11: no tier is for medium physiological incidents",
            ),
            ("'5m'", "'5h'", "10: remind_after must be"),
            ("remind_after", "remind", "10: unknown field `remind`"),
            (
                "127.0.0.1:7400",
                "0.0.0.0:7400",
                "3: 0.0.0.0:7400 is not a loopback address",
            ),
            (
                "'60s'",
                "'60s'\n[cluster]\netcd = ['http://192.0.2.1:2379']",
                "16: http://192.0.2.1:2379 is not this machine",
            ),
            ("'60s'", "'60s'\n[cluster]\netcd = []", "16: etcd must list"),
            (
                "'60s'",
                "'60s'\n[cluster]\netcd = ['http://localhost:1']\nneighbour = '4 West'",
                "17: a ward cannot be its own",
            ),
            (
                "'webhook'",
                "'webhook'\nfallback = 'phone'",
                "8: adapter \"pager\": its fallback",
            ),
            (
                "'60s'",
                "'60s'\n[[staff]]\nname = 'A'\nroles = ['nurse']",
                "15: \"A\": no tier pages the role \"nurse\"",
            ),
        ];
        for (good, bad, expected) in cases {
            let error = read(&GOOD.replace(good, bad)).unwrap_err();
            assert!(
                error.starts_with(&format!("etc/hub.toml:{expected}")),
                "{error}"
            );
        }
    }
}
