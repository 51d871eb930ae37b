//! Reads addresses, and tells this machine from others.

use std::net::{IpAddr, SocketAddr};

use crate::error::AddressError;

/// Whether a URL's host is this machine.
pub fn is_loopback(host: &str) -> bool {
    if host.eq_ignore_ascii_case("localhost") {
        return true;
    }
    let ip = host.trim_matches(['[', ']']).parse::<IpAddr>();
    ip.is_ok_and(|ip| ip.is_loopback())
}

/// Reads an address to listen on. One that other machines can reach is refused if anything is
/// `lacking`.
pub fn listen_address(text: &str, lacking: Option<&str>) -> Result<SocketAddr, String> {
    protected_address(text, lacking).map_err(|error| error.to_string())
}

fn protected_address<'a>(
    text: &'a str,
    lacking: Option<&'a str>,
) -> Result<SocketAddr, AddressError<'a>> {
    let address = socket_address(text)?;
    if let Some(lacking) = lacking
        && !address.ip().is_loopback()
    {
        return Err(AddressError::Unprotected { address, lacking });
    }
    Ok(address)
}

pub(crate) fn socket_address(text: &str) -> Result<SocketAddr, AddressError<'_>> {
    let numeric = text.replace("localhost:", "127.0.0.1:");
    numeric
        .parse()
        .map_err(|_| AddressError::NotSocketAddress(text))
}
