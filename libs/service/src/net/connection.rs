//! A connection that a listener has accepted.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::identity::Identity;
use super::limit::Permit;
use super::socket::Io;

/// One accepted connection.
pub struct Connection {
    stream: Box<dyn Io>,
    /// Who has made it.
    pub peer: Peer,
    _permit: Permit,
}

/// Who is at the other end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peer {
    /// Where they are.
    pub address: SocketAddr,
    /// From a certificate that the authority has signed.
    pub identity: Option<Identity>,
}

impl Connection {
    pub(super) fn new(stream: Box<dyn Io>, peer: Peer, permit: Permit) -> Self {
        Self {
            stream,
            peer,
            _permit: permit,
        }
    }
}

impl tonic::transport::server::Connected for Connection {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        self.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
