//! The `[cluster]` table.

use std::path::PathBuf;

use serde::Deserialize;
use service::{ConfigError, ConfigFile, Destination, Tls, TlsFiles, check_name};

use super::etcd::Login;

const MOST_MEMBERS: usize = 9;

/// The table as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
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
    pub(super) etcd: Vec<Destination>,
    pub(super) tls: Option<Tls>,
    pub(super) login: Option<Login>,
    /// The ward to page if this one's hubs are all gone.
    pub(super) neighbour: Option<String>,
    /// Where other hubs and browsers reach this hub, if that is not where it listens.
    pub(super) grpc_url: Option<String>,
    pub(super) station_url: Option<String>,
    pub(super) compacts: bool,
}

impl ClusterTable {
    /// `own` is the hub's `[tls]`, which also serves toward etcd unless this table has another.
    pub(crate) fn read(
        self,
        file: &ConfigFile,
        ward: &str,
        own: Option<&Tls>,
    ) -> Result<ClusterConfig, ConfigError> {
        if !(1..=MOST_MEMBERS).contains(&self.etcd.len()) {
            let cause = format!("etcd must list 1 to {MOST_MEMBERS} members");
            return Err(refuse(file, "etcd", cause));
        }
        let tls = self.tls.map(|files| files.read(file, None)).transpose()?;
        let mut etcd = Vec::new();
        for url in &self.etcd {
            let member = Destination::new(url, tls.as_ref().or(own), None);
            etcd.push(member.map_err(|cause| refuse(file, "etcd", cause))?);
        }

        let grpc_url = read_url(file, "grpc_url", self.grpc_url, own)?;
        let station_url = read_url(file, "station_url", self.station_url, own)?;
        if let Some(neighbour) = &self.neighbour {
            check_neighbour(file, neighbour, ward)?;
        }
        Ok(ClusterConfig {
            etcd,
            tls,
            login: read_login(file, self.user, self.password_file)?,
            neighbour: self.neighbour,
            grpc_url,
            station_url,
            compacts: self.compact.unwrap_or(true),
        })
    }
}

/// An address of this hub, without a slash at its end.
fn read_url(
    file: &ConfigFile,
    key: &str,
    url: Option<String>,
    own: Option<&Tls>,
) -> Result<Option<String>, ConfigError> {
    let Some(url) = url else {
        return Ok(None);
    };
    if own.is_some() && !url.starts_with("https") {
        let cause = format!("{url} must be https, since this hub has TLS");
        return Err(refuse(file, key, cause));
    }
    Destination::new(&url, own, None).map_err(|cause| refuse(file, key, cause))?;
    Ok(Some(url.trim_end_matches('/').to_owned()))
}

fn check_neighbour(file: &ConfigFile, neighbour: &str, ward: &str) -> Result<(), ConfigError> {
    check_name("neighbour", neighbour).map_err(|cause| refuse(file, "neighbour", cause))?;
    if neighbour == ward {
        let cause = "a ward cannot be its own neighbour".to_owned();
        return Err(refuse(file, "neighbour", cause));
    }
    Ok(())
}

fn read_login(
    file: &ConfigFile,
    user: Option<String>,
    password_file: Option<PathBuf>,
) -> Result<Option<Login>, ConfigError> {
    match (user, password_file) {
        (Some(name), Some(path)) => {
            let secret = service::read_secret(&file.resolve(&path))?;
            let password = secret.text().trim_end_matches(['\r', '\n']).to_owned();
            Ok(Some(Login { name, password }))
        }
        (None, None) => Ok(None),
        (Some(_), None) | (None, Some(_)) => {
            let cause = "user and password_file must be given together".to_owned();
            Err(refuse(file, "user", cause))
        }
    }
}

fn refuse(file: &ConfigFile, key: &str, cause: String) -> ConfigError {
    let table_start = file.text().find("cluster").unwrap_or(0);
    file.error_at_key(table_start, key, cause)
}
