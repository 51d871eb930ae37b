//! The `[cluster]` table.

use std::path::PathBuf;

use serde::Deserialize;
use service::{ConfigError, ConfigFile, Destination, Tls, TlsFiles, check_name};

use super::etcd::Login;

const MOST_MEMBERS: usize = 9;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "struct Written")]
pub(crate) struct ClusterTable {
    etcd: Vec<String>,
    neighbour: Option<String>,
    grpc_url: Option<String>,
    station_url: Option<String>,
    tls: Option<TlsFiles>,
    user: Option<String>,
    password_file: Option<PathBuf>,
    compact: Option<bool>,
}

#[derive(Clone, Debug)]
pub(crate) struct ClusterConfig {
    pub(crate) etcd: Vec<Destination>,
    pub(crate) tls: Option<Tls>,
    pub(crate) login: Option<Login>,
    /// The ward to page if this one's hubs are all gone.
    pub(crate) neighbour: Option<String>,
    /// Where other hubs and browsers reach this hub, if that is not where it listens.
    pub(crate) grpc_url: Option<String>,
    pub(crate) station_url: Option<String>,
    pub(crate) compacts: bool,
}

impl ClusterTable {
    /// `own` is the hub's `[tls]`, which also serves toward etcd unless this table has another.
    pub(crate) fn read(
        self,
        file: &ConfigFile,
        ward: &str,
        own: Option<&Tls>,
    ) -> Result<ClusterConfig, ConfigError> {
        let refuse = |key, cause: String| {
            file.error_at_key(file.text().find("cluster").unwrap_or(0), key, cause)
        };
        if !(1..=MOST_MEMBERS).contains(&self.etcd.len()) {
            return Err(refuse(
                "etcd",
                format!("etcd must list 1 to {MOST_MEMBERS} members"),
            ));
        }
        let tls = self.tls.map(|files| files.read(file, None)).transpose()?;
        let etcd = self
            .etcd
            .iter()
            .map(|url| Destination::new(url, tls.as_ref().or(own), None));
        let etcd = etcd
            .collect::<Result<_, _>>()
            .map_err(|cause| refuse("etcd", cause))?;
        for (key, url) in [
            ("grpc_url", &self.grpc_url),
            ("station_url", &self.station_url),
        ] {
            let checked = url
                .as_ref()
                .map(|url| match (url.starts_with("https"), own) {
                    (false, Some(_)) => Err(format!("{url} must be https, since this hub has TLS")),
                    _ => Destination::new(url, own, None),
                });
            checked.transpose().map_err(|cause| refuse(key, cause))?;
        }
        if let Some(neighbour) = &self.neighbour {
            let is_other = (neighbour != ward)
                .then_some(())
                .ok_or("a ward cannot be its own neighbour".to_owned());
            check_name("neighbour", neighbour)
                .and(is_other)
                .map_err(|cause| refuse("neighbour", cause))?;
        }
        let login = match (self.user, self.password_file) {
            (Some(name), Some(path)) => {
                let password = service::read_secret(&file.resolve(&path))?
                    .text()
                    .trim_end_matches(['\r', '\n'])
                    .to_owned();
                Some(Login { name, password })
            }
            (None, None) => None,
            _ => {
                return Err(refuse(
                    "user",
                    "user and password_file must be given together".into(),
                ));
            }
        };
        let trimmed = |url: Option<String>| url.map(|url| url.trim_end_matches('/').to_owned());
        Ok(ClusterConfig {
            etcd,
            tls,
            login,
            neighbour: self.neighbour,
            grpc_url: trimmed(self.grpc_url),
            station_url: trimmed(self.station_url),
            compacts: self.compact.unwrap_or(true),
        })
    }
}
