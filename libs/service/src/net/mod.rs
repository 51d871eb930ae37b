//! Listening and connecting: in the clear on loopback, and with TLS anywhere else.

mod destination;
mod identity;
mod listener;
mod tls;

use std::net::SocketAddr;

use tokio::io::{AsyncRead, AsyncWrite};

pub use addresses::{Peers, is_loopback, listen_address};

pub use self::destination::Destination;
pub use self::identity::{CertificateRole, Identity};
pub use self::listener::{Connection, Listener, Peer};
pub use self::tls::{Tls, TlsFiles};

/// A socket, with or without TLS.
pub trait Io: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Io for T {}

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
