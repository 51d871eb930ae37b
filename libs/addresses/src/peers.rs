//! Who may be at the other end of a legacy protocol, which has neither TLS nor a login.

use std::net::{IpAddr, SocketAddr};

use serde::Deserialize;

use crate::address::{is_loopback, socket_address};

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
        let address = socket_address(text)?;
        if let Some(name) = self.0.iter().find(|peer| peer.parse::<IpAddr>().is_err()) {
            return Err(format!(
                "the allowed peer {name:?} of a listener must be an IP address"
            ));
        }
        if !address.ip().is_loopback() && self.0.is_empty() {
            return Err(format!(
                "this protocol has no TLS or login, so listening on {address} needs allowed_peers = [\"IP\", …]"
            ));
        }
        Ok(address)
    }

    /// Accepts a `HOST:PORT` to connect to, if it is this machine or is named.
    pub fn check_destination(&self, text: &str) -> Result<(), String> {
        match text.rsplit_once(':').filter(|(host, port)| {
            !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok()
        }) {
            Some((host, _))
                if is_loopback(host)
                    || self
                        .0
                        .iter()
                        .any(|peer| peer == host.trim_matches(['[', ']'])) =>
            {
                Ok(())
            }
            Some((host, _)) => Err(format!(
                "this protocol has no TLS, so connecting to {host} needs allowed_peers = [{host:?}]"
            )),
            None => Err(format!(
                "{text:?} is not an address; write it as \"HOST:PORT\""
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_machine_must_be_named() {
        let (nobody, one) = (Peers::default(), Peers(vec!["192.0.2.7".into()]));
        assert!(
            nobody.listen_address("localhost:2575").is_ok()
                && nobody.listen_address("0.0.0.0:2575").is_err()
        );
        assert!(
            nobody.check_destination("[::1]:502").is_ok()
                && nobody.check_destination("192.0.2.7:502").is_err()
        );
        assert!(
            one.listen_address("0.0.0.0:2575").is_ok()
                && one.check_destination("192.0.2.7:502").is_ok()
        );
        assert_eq!(
            ["::ffff:192.0.2.7", "192.0.2.8"].map(|ip| one.allows(ip.parse().unwrap())),
            [true, false]
        );
    }
}
