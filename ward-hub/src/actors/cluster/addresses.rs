//! Works out where other hubs and browsers reach this hub.

use std::net::SocketAddr;

use service::Tls;

use super::config::ClusterConfig;
use crate::core::election::Member;

/// The hub that listens at `grpc` and `http`.
pub(super) fn own_member(
    config: &ClusterConfig,
    tls: Option<&Tls>,
    grpc: SocketAddr,
    http: SocketAddr,
) -> Member {
    let (scheme, mut hosts) = match tls.and_then(Tls::identity) {
        Some(own) => ("https", own.hosts),
        None => ("http", vec![http.ip().to_string(), "localhost".to_owned()]),
    };
    // A certificate names localhost too, which no other machine could use.
    hosts.sort_by_key(|host| service::is_loopback(host) != http.ip().is_loopback());

    let url = |host: &str, port: u16| {
        if host.contains(':') {
            format!("{scheme}://[{host}]:{port}")
        } else if port == 443 && tls.is_some() {
            format!("{scheme}://{host}")
        } else {
            format!("{scheme}://{host}:{port}")
        }
    };
    let mut origins = Vec::from_iter(config.station_url.clone());
    for host in &hosts {
        origins.push(url(host, http.port()));
    }

    let grpc_host = match tls {
        Some(_) => hosts.first().cloned().unwrap_or_default(),
        None => grpc.ip().to_string(),
    };
    let grpc_url = match &config.grpc_url {
        Some(configured) => configured.clone(),
        None => url(&grpc_host, grpc.port()),
    };
    Member {
        grpc: grpc_url,
        station: origins.first().cloned().unwrap_or_default(),
        origins,
    }
}
