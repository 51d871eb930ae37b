//! Why an address in a config is refused.

use std::net::SocketAddr;

/// What must be put right in the config.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AddressError<'a> {
    #[error("{0:?} is not an address; write it like \"127.0.0.1:7480\"")]
    NotSocketAddress(&'a str),
    #[error("{0:?} is not an address; write it as \"HOST:PORT\"")]
    NotHostAndPort(&'a str),
    #[error(
        "{address} is not a loopback address, and Wardwatch does not listen on a network {lacking}"
    )]
    Unprotected {
        address: SocketAddr,
        lacking: &'a str,
    },
    #[error("the allowed peer {0:?} of a listener must be an IP address")]
    PeerNotIpAddress(&'a str),
    #[error(
        "this protocol has no TLS or login, so listening on {0} needs allowed_peers = [\"IP\", …]"
    )]
    NoAllowedPeers(SocketAddr),
    #[error("this protocol has no TLS, so connecting to {0} needs allowed_peers = [{0:?}]")]
    HostNotAllowed(&'a str),
}
