//! Sockets, and how to listen on one.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket};

/// A whole ward connects at once when its hub comes back.
const BACKLOG: u32 = 4096;

/// A socket, with or without TLS.
pub trait Io: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Io for T {}

/// Starts listening. Call it inside [`crate::run`].
pub fn bind(address: SocketAddr) -> Result<TcpListener, String> {
    listen(address).map_err(|error| error.to_string())
}

/// Why a service cannot listen.
#[derive(Debug, thiserror::Error)]
pub(super) enum ListenError {
    /// Most likely another process has the port, or the address is not this machine's.
    #[error("cannot listen on {address}: {cause}")]
    Bind {
        address: SocketAddr,
        cause: io::Error,
    },
    /// The system does not say which port it has given.
    #[error("{0}")]
    LocalAddress(io::Error),
}

pub(super) fn listen(address: SocketAddr) -> Result<TcpListener, ListenError> {
    open_listener(address).map_err(|cause| ListenError::Bind { address, cause })
}

fn open_listener(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}
