//! Reads addresses, and tells this machine from others.

use std::net::{IpAddr, SocketAddr};

/// Whether a URL's host is this machine.
pub fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host
            .trim_matches(['[', ']'])
            .parse::<IpAddr>()
            .is_ok_and(|ip| ip.is_loopback())
}

pub(crate) fn socket_address(text: &str) -> Result<SocketAddr, String> {
    let address = text.replace("localhost:", "127.0.0.1:").parse();
    address.map_err(|_| format!("{text:?} is not an address; write it like \"127.0.0.1:7480\""))
}

/// Reads an address to listen on. One that other machines can reach is refused if anything is `lacking`.
pub fn listen_address(text: &str, lacking: Option<&str>) -> Result<SocketAddr, String> {
    let address = socket_address(text)?;
    match lacking.filter(|_| !address.ip().is_loopback()) {
        Some(lacking) => Err(format!(
            "{address} is not a loopback address, and Wardwatch does not listen on a network {lacking}"
        )),
        None => Ok(address),
    }
}
