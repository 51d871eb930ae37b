//! Accepts connections, within limits, and shakes hands with each without holding up the next.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::mpsc;

use super::tls::Loaded;
use super::{Identity, Io, Tls};
use crate::{Allowance, Clock};

const HANDSHAKE_WITHIN: Duration = Duration::from_secs(5);
/// From one other machine, so that it cannot take every place.
const MOST_FROM_ONE: usize = 100;

/// A ward that reconnects all at once must not hold up the alarms of the beds that are already back.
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

/// Who is at the other end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peer {
    /// Where they are.
    pub address: SocketAddr,
    /// From a certificate that the authority has signed.
    pub identity: Option<Identity>,
}

/// One accepted connection.
pub struct Connection {
    stream: Box<dyn Io>,
    /// Who has made it.
    pub peer: Peer,
    _place: Place,
}

type Choice = fn(&Loaded) -> &Option<Arc<ServerConfig>>;

impl Listener {
    /// For gRPC. With `tls`, a client needs a certificate.
    pub fn for_services(
        address: SocketAddr,
        tls: Option<Tls>,
        most: usize,
    ) -> Result<Self, String> {
        Self::start(
            address,
            tls.map(|tls| (tls, (|loaded| &loaded.mutual) as Choice)),
            most,
        )
    }

    /// For HTTP.
    pub fn for_browsers(
        address: SocketAddr,
        tls: Option<Tls>,
        most: usize,
    ) -> Result<Self, String> {
        Self::start(
            address,
            tls.map(|tls| (tls, (|loaded| &loaded.browsers) as Choice)),
            most,
        )
    }

    fn start(address: SocketAddr, tls: Option<(Tls, Choice)>, most: usize) -> Result<Self, String> {
        let (socket, (sender, ready)) = (super::bind(address)?, mpsc::channel(64));
        let (address, is_secure) = (
            socket.local_addr().map_err(|error| error.to_string())?,
            tls.is_some(),
        );
        let door = Door {
            tls,
            most,
            open: Mutex::default(),
            clock: Clock::start(),
            warnings: Allowance::new(0.2, 10.0).into(),
        };
        tokio::spawn(Arc::new(door).keep_accepting(socket, sender));
        Ok(Self {
            address,
            is_secure,
            ready,
        })
    }

    /// With the port that it has really got.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The address with its scheme.
    pub fn url(&self) -> String {
        format!(
            "{}://{}",
            if self.is_secure { "https" } else { "http" },
            self.address
        )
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

struct Door {
    tls: Option<(Tls, Choice)>,
    most: usize,
    /// In all, and by address.
    open: Mutex<(usize, HashMap<IpAddr, usize>)>,
    clock: Clock,
    warnings: Mutex<Allowance>,
}

/// Counts a connection for as long as it lasts.
struct Place(Arc<Door>, IpAddr);

impl Drop for Place {
    fn drop(&mut self) {
        let (all, by_address) = &mut *self.0.open.lock().unwrap_or_else(PoisonError::into_inner);
        *all -= 1;
        if *by_address
            .entry(self.1)
            .and_modify(|count| *count -= 1)
            .or_default()
            == 0
        {
            by_address.remove(&self.1);
        }
    }
}

impl Door {
    async fn keep_accepting(self: Arc<Self>, socket: TcpListener, ready: mpsc::Sender<Connection>) {
        loop {
            let accepted = tokio::select! {
                accepted = socket.accept() => accepted,
                () = ready.closed() => return,
            };
            let Ok((stream, address)) = accepted.inspect_err(|error| self.warn("anybody", error))
            else {
                // Most likely the process is out of files, which takes a moment to pass.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let (door, ready) = (Arc::clone(&self), ready.clone());
            tokio::spawn(async move {
                match door.let_in(stream, address).await {
                    Ok(connection) => drop(ready.send(connection).await),
                    Err(error) => door.warn(address, &error),
                }
            });
        }
    }

    fn warn(&self, peer: impl std::fmt::Display, cause: &io::Error) {
        if self
            .warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take(self.clock.now(), 1.0)
            .is_ok()
        {
            tracing::warn!(%peer, %cause, "refused a connection");
        }
    }

    fn place(self: &Arc<Self>, ip: IpAddr) -> io::Result<Place> {
        let (all, by_address) = &mut *self.open.lock().unwrap_or_else(PoisonError::into_inner);
        if *all >= self.most || !ip.is_loopback() && by_address.get(&ip) >= Some(&MOST_FROM_ONE) {
            return Err(io::Error::other(format!(
                "the limit is {} connections, and {MOST_FROM_ONE} from one machine",
                self.most
            )));
        }
        *all += 1;
        *by_address.entry(ip).or_default() += 1;
        Ok(Place(Arc::clone(self), ip))
    }

    async fn let_in(
        self: &Arc<Self>,
        stream: TcpStream,
        address: SocketAddr,
    ) -> io::Result<Connection> {
        let _place = self.place(address.ip().to_canonical())?;
        stream.set_nodelay(true)?;
        let Some((tls, choose)) = &self.tls else {
            return Ok(Connection {
                stream: Box::new(stream),
                peer: Peer {
                    address,
                    identity: None,
                },
                _place,
            });
        };
        let config = choose(&tls.loaded())
            .clone()
            .ok_or_else(|| io::Error::other("this side has no certificate"))?;
        let shaken = HANDSHAKES.as_ref().map_err(io::Error::other)?.spawn(async {
            tokio::time::timeout(
                HANDSHAKE_WITHIN,
                tokio_rustls::TlsAcceptor::from(config).accept(stream),
            )
            .await
        });
        let stream = shaken.await??.inspect_err(|error| {
            if let Some(rustls::Error::InvalidCertificate(cause)) =
                error.get_ref().and_then(|inner| inner.downcast_ref())
            {
                tls.turn_away(format!(
                    "the certificate from {} is not accepted: {cause}",
                    address.ip()
                ));
            }
        })?;
        let certificate = stream
            .get_ref()
            .1
            .peer_certificates()
            .and_then(<[_]>::first);
        let identity = certificate
            .map(|der| Identity::from_der(der))
            .transpose()
            .map_err(io::Error::other)?;
        Ok(Connection {
            stream: Box::new(stream),
            peer: Peer { address, identity },
            _place,
        })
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
