//! Who may be at the other end of a legacy protocol, which has neither TLS nor a login.

use std::net::{IpAddr, SocketAddr};

use serde::Deserialize;

use crate::address::{is_loopback, socket_address};
use crate::error::AddressError;

/// The `allowed_peers` of one listener or connection. This machine is always allowed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(transparent)]
pub struct Peers(Vec<String>);

impl Peers {
    /// Whether to accept a connection from this address.
    pub fn allows(&self, peer: IpAddr) -> bool {
        let peer = peer.to_canonical();
        peer.is_loopback() || self.0.iter().any(|allowed| allowed.parse() == Ok(peer))
    }

    /// Reads an address to listen on. One that other machines can reach needs its peers named.
    pub fn listen_address(&self, text: &str) -> Result<SocketAddr, String> {
        self.allowed_listen_address(text)
            .map_err(|error| error.to_string())
    }

    /// Accepts a `HOST:PORT` to connect to, if it is this machine or is named.
    pub fn check_destination(&self, text: &str) -> Result<(), String> {
        self.allow_destination(text)
            .map_err(|error| error.to_string())
    }

    fn allowed_listen_address<'a>(&'a self, text: &'a str) -> Result<SocketAddr, AddressError<'a>> {
        let address = socket_address(text)?;
        if let Some(name) = self.0.iter().find(|peer| peer.parse::<IpAddr>().is_err()) {
            return Err(AddressError::PeerNotIpAddress(name));
        }
        if !address.ip().is_loopback() && self.0.is_empty() {
            return Err(AddressError::NoAllowedPeers(address));
        }
        Ok(address)
    }

    fn allow_destination<'a>(&self, text: &'a str) -> Result<(), AddressError<'a>> {
        let host = host_of(text).ok_or(AddressError::NotHostAndPort(text))?;
        let bare_host = host.trim_matches(['[', ']']);
        let is_named = self.0.iter().any(|peer| peer == bare_host);
        if !is_loopback(host) && !is_named {
            return Err(AddressError::HostNotAllowed(host));
        }
        Ok(())
    }
}

/// The host of a `HOST:PORT`, if the text is one.
fn host_of(text: &str) -> Option<&str> {
    let (host, port) = text.rsplit_once(':')?;
    if host.is_empty() || host.contains('/') || port.parse::<u16>().is_err() {
        return None;
    }
    Some(host)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_machine_must_be_named() {
        let nobody = Peers::default();
        assert!(nobody.listen_address("localhost:2575").is_ok());
        assert!(nobody.listen_address("0.0.0.0:2575").is_err());
        assert!(nobody.check_destination("[::1]:502").is_ok());
        assert!(nobody.check_destination("192.0.2.7:502").is_err());

        let one = Peers(vec!["192.0.2.7".into()]);
        assert!(one.listen_address("0.0.0.0:2575").is_ok());
        assert!(one.check_destination("192.0.2.7:502").is_ok());
        assert!(one.allows("::ffff:192.0.2.7".parse().unwrap()));
        assert!(!one.allows("192.0.2.8".parse().unwrap()));
    }
}
