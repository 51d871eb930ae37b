//! Listening and connecting: in the clear on loopback, and with TLS anywhere else.

mod destination;
mod identity;
mod listener;
mod peers;
mod tls;

use std::net::{IpAddr, SocketAddr};

use tokio::io::{AsyncRead, AsyncWrite};

pub use self::destination::Destination;
pub use self::identity::{CertificateRole, Identity};
pub use self::listener::{Connection, Listener, Peer};
pub use self::peers::Peers;
pub use self::tls::{Tls, TlsFiles};

/// A socket, with or without TLS.
pub trait Io: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Io for T {}

/// Whether a URL's host is this machine.
pub fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host
            .trim_matches(['[', ']'])
            .parse::<IpAddr>()
            .is_ok_and(|ip| ip.is_loopback())
}

fn socket_address(text: &str) -> Result<SocketAddr, String> {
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

/// Starts listening. Call it inside [`crate::run`].
pub fn bind(address: SocketAddr) -> Result<tokio::net::TcpListener, String> {
    let bind = || {
        let socket = if address.is_ipv4() {
            tokio::net::TcpSocket::new_v4()
        } else {
            tokio::net::TcpSocket::new_v6()
        }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        // A whole ward connects at once when its hub comes back.
        socket.listen(4096)
    };
    bind().map_err(|error| format!("cannot listen on {address}: {error}"))
}

/// The innermost cause. Tonic's and hyper's own messages are only "transport error" and the like.
pub fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
