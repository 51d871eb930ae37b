//! Accepts connections, within limits, and shakes hands with each without holding up the next.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll};
use std::time::Duration;

use parking_lot::Mutex;
use rustls::ServerConfig;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::mpsc;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::connection::{Connection, Peer};
use super::identity::Identity;
use super::limit::ConnectionLimit;
use super::socket::{ListenError, listen};
use super::tls::Tls;
use crate::allowance::Allowance;
use crate::clock::Clock;

const HANDSHAKE_WITHIN: Duration = Duration::from_secs(5);

/// Handshakes have a thread of their own, because a ward that reconnects all at once must not hold
/// up the alarms of the beds that are already back.
static HANDSHAKES: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(1)
        .enable_time()
        .build()
});

/// A socket that yields connections which are ready for use.
pub struct Listener {
    address: SocketAddr,
    is_secure: bool,
    ready: mpsc::Receiver<Connection>,
}

impl Listener {
    /// For gRPC. With `tls`, a client needs a certificate.
    pub fn for_services(
        address: SocketAddr,
        tls: Option<Tls>,
        most: usize,
    ) -> Result<Self, String> {
        Self::start(address, tls, Clients::Services, most).map_err(|error| error.to_string())
    }

    /// For HTTP.
    pub fn for_browsers(
        address: SocketAddr,
        tls: Option<Tls>,
        most: usize,
    ) -> Result<Self, String> {
        Self::start(address, tls, Clients::Browsers, most).map_err(|error| error.to_string())
    }

    fn start(
        address: SocketAddr,
        tls: Option<Tls>,
        clients: Clients,
        most: usize,
    ) -> Result<Self, ListenError> {
        let socket = listen(address)?;
        let address = socket.local_addr().map_err(ListenError::LocalAddress)?;
        let is_secure = tls.is_some();

        let acceptor = Arc::new(Acceptor {
            tls,
            clients,
            limit: Arc::new(ConnectionLimit::new(most)),
            clock: Clock::start(),
            warnings: Mutex::new(Allowance::new(0.2, 10.0)),
        });
        let (sender, ready) = mpsc::channel(64);
        tokio::spawn(acceptor.keep_accepting(socket, sender));
        Ok(Self {
            address,
            is_secure,
            ready,
        })
    }

    /// The address that it listens on, with the port that it has really got.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The address with its scheme.
    pub fn url(&self) -> String {
        let scheme = if self.is_secure { "https" } else { "http" };
        format!("{scheme}://{}", self.address)
    }
}

impl tokio_stream::Stream for Listener {
    type Item = io::Result<Connection>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.ready
            .poll_recv(context)
            .map(|connection| connection.map(Ok))
    }
}

/// Whom a listener is for, which decides what its handshakes show and ask for.
#[derive(Clone, Copy)]
enum Clients {
    Services,
    Browsers,
}

/// The task behind a [`Listener`].
struct Acceptor {
    tls: Option<Tls>,
    clients: Clients,
    limit: Arc<ConnectionLimit>,
    clock: Clock,
    /// Keeps a flood of refused connections from flooding the log.
    warnings: Mutex<Allowance>,
}

impl Acceptor {
    async fn keep_accepting(self: Arc<Self>, socket: TcpListener, ready: mpsc::Sender<Connection>) {
        loop {
            let accepted = tokio::select! {
                accepted = socket.accept() => accepted,
                () = ready.closed() => return,
            };
            match accepted {
                Ok((stream, address)) => {
                    tokio::spawn(Arc::clone(&self).hand_over(stream, address, ready.clone()));
                }
                Err(error) => {
                    self.warn("anybody", &error);
                    // Most likely the process is out of files, which takes a moment to pass.
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }

    /// Passes the connection to the listener once it is ready for use.
    async fn hand_over(
        self: Arc<Self>,
        stream: TcpStream,
        address: SocketAddr,
        ready: mpsc::Sender<Connection>,
    ) {
        match self.establish(stream, address).await {
            Ok(connection) => {
                // If the listener has been dropped, the connection is closed.
                let _ = ready.send(connection).await;
            }
            Err(error) => self.warn(address, &error),
        }
    }

    async fn establish(&self, stream: TcpStream, address: SocketAddr) -> io::Result<Connection> {
        let ip = address.ip().to_canonical();
        let permit = self.limit.permit(ip).map_err(io::Error::other)?;
        stream.set_nodelay(true)?;
        let Some(tls) = &self.tls else {
            let peer = Peer {
                address,
                identity: None,
            };
            return Ok(Connection::new(Box::new(stream), peer, permit));
        };

        let stream = self.shake_hands(tls, stream, address).await?;
        let (_, session) = stream.get_ref();
        let identity = Identity::of_peer(session).map_err(io::Error::other)?;
        let peer = Peer { address, identity };
        Ok(Connection::new(Box::new(stream), peer, permit))
    }

    async fn shake_hands(
        &self,
        tls: &Tls,
        stream: TcpStream,
        address: SocketAddr,
    ) -> io::Result<TlsStream<TcpStream>> {
        let Some(config) = self.server_config(tls) else {
            return Err(io::Error::other("this side has no certificate"));
        };
        let runtime = HANDSHAKES.as_ref().map_err(io::Error::other)?;
        let task = runtime.spawn(async {
            let handshake = TlsAcceptor::from(config).accept(stream);
            tokio::time::timeout(HANDSHAKE_WITHIN, handshake).await
        });
        let outcome = task.await??;

        if let Err(error) = &outcome
            && let Some(cause) = certificate_error(error)
        {
            let ip = address.ip();
            tls.note_refusal(format!(
                "the certificate from {ip} is not accepted: {cause}"
            ));
        }
        outcome
    }

    fn server_config(&self, tls: &Tls) -> Option<Arc<ServerConfig>> {
        match self.clients {
            Clients::Services => tls.config_for_services(),
            Clients::Browsers => tls.config_for_browsers(),
        }
    }

    fn warn(&self, peer: impl std::fmt::Display, cause: &io::Error) {
        let is_allowed = self.warnings.lock().take(self.clock.now(), 1.0).is_ok();
        if is_allowed {
            tracing::warn!(%peer, %cause, "refused a connection");
        }
    }
}

/// What was wrong with the peer's certificate, if that is why a handshake failed.
fn certificate_error(error: &io::Error) -> Option<&rustls::CertificateError> {
    match error.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(cause) => Some(cause),
        _ => None,
    }
}
