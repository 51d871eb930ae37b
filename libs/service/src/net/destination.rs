//! A gRPC server to connect to.

use std::fmt;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use addresses::is_loopback;
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tonic::transport::{Channel, Endpoint, Uri};

use super::cause::root_cause;
use super::identity::{CertificateRole, Identity};
use super::socket::Io;
use super::tls::Tls;

const CONNECT_WITHIN: Duration = Duration::from_secs(2);

/// An address that is either this machine, or reached with TLS.
#[derive(Clone, Debug)]
pub struct Destination {
    url: Uri,
    tls: Option<Tls>,
    /// The role that the server's certificate must have, if the server is one of ours.
    role: Option<CertificateRole>,
}

/// Why a config must name another address, or add a `tls` table.
#[derive(Debug, thiserror::Error)]
enum UrlError<'a> {
    #[error("{0} is not this machine, and Wardwatch does not cross a network without TLS")]
    Unencrypted(&'a str),
    #[error("{0} needs a tls table, to check the server's certificate against")]
    NoTlsTable(&'a str),
    #[error(
        "{0:?} is not an address; write it like \"https://hub:7400\" or \"http://127.0.0.1:7400\""
    )]
    Malformed(&'a str),
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.url.authority() {
            Some(authority) => f.write_str(authority.as_str()),
            None => Ok(()),
        }
    }
}

impl Destination {
    /// Refuses a URL that would cross a network without TLS.
    pub fn new(
        text: &str,
        tls: Option<&Tls>,
        role: Option<CertificateRole>,
    ) -> Result<Self, String> {
        Self::parse(text, tls, role).map_err(|error| error.to_string())
    }

    fn parse<'a>(
        text: &'a str,
        tls: Option<&Tls>,
        role: Option<CertificateRole>,
    ) -> Result<Self, UrlError<'a>> {
        let url: Uri = text.parse().map_err(|_| UrlError::Malformed(text))?;
        if url.port().is_none() || url.path() != "/" || text.contains('@') {
            return Err(UrlError::Malformed(text));
        }

        let tls = match url.scheme_str() {
            Some("http") if url.host().is_some_and(is_loopback) => None,
            Some("http") => return Err(UrlError::Unencrypted(text)),
            Some("https") if tls.is_some() => tls.cloned(),
            Some("https") => return Err(UrlError::NoTlsTable(text)),
            _ => return Err(UrlError::Malformed(text)),
        };
        Ok(Self { url, tls, role })
    }

    /// Connects now.
    pub async fn connect(&self) -> Result<Channel, String> {
        self.endpoint()
            .connect_with_connector(self.clone())
            .await
            .map_err(|error| root_cause(&error))
    }

    /// Connects when it is used, and again after a failure. Call it inside [`crate::run`].
    pub fn channel(&self, timeout: Option<Duration>) -> Channel {
        // Pings find a connection whose far end has lost power, so that the next call opens
        // another.
        let mut endpoint = self
            .endpoint()
            .http2_keep_alive_interval(Duration::from_secs(6))
            .keep_alive_timeout(Duration::from_secs(3));
        if let Some(timeout) = timeout {
            endpoint = endpoint.timeout(timeout);
        }
        endpoint.connect_with_connector_lazy(self.clone())
    }

    fn endpoint(&self) -> Endpoint {
        Endpoint::from(self.url.clone())
    }

    async fn open(self) -> io::Result<Box<dyn Io>> {
        let stream = TcpStream::connect(self.to_string()).await?;
        stream.set_nodelay(true)?;
        let Some(tls) = &self.tls else {
            return Ok(Box::new(stream));
        };

        let stream = self.shake_hands(tls, stream).await?;
        let Some(role) = self.role else {
            return Ok(Box::new(stream));
        };

        let (_, session) = stream.get_ref();
        // A certificate that cannot be read is refused just as a missing one is.
        let shown = Identity::of_peer(session).unwrap_or(None);
        let server = tls
            .check_peer(shown.as_ref(), role)
            .map_err(io::Error::other)?;
        tls.note_server(self.to_string(), server.clone());

        let (reading, writing) = tokio::io::split(stream);
        let reading = UntilRevoked {
            reading,
            tls: tls.clone(),
            server: server.clone(),
            role,
        };
        Ok(Box::new(tokio::io::join(reading, writing)))
    }

    async fn shake_hands(&self, tls: &Tls, stream: TcpStream) -> io::Result<TlsStream<TcpStream>> {
        let mut config = tls.client_config();
        config.alpn_protocols = vec![b"h2".to_vec()];
        let host = self.url.host().unwrap_or_default().trim_matches(['[', ']']);
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        TlsConnector::from(Arc::new(config))
            .connect(name, stream)
            .await
    }
}

/// Reads from a server, and fails as soon as the server's certificate is no longer accepted.
struct UntilRevoked<R> {
    reading: R,
    tls: Tls,
    server: Identity,
    role: CertificateRole,
}

impl<R: AsyncRead + Unpin> AsyncRead for UntilRevoked<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.tls
            .check_peer(Some(&self.server), self.role)
            .map_err(io::Error::other)?;
        Pin::new(&mut self.reading).poll_read(context, buffer)
    }
}

impl tonic::codegen::Service<Uri> for Destination {
    type Response = TokioIo<Box<dyn Io>>;
    type Error = io::Error;
    type Future = tonic::codegen::BoxFuture<Self::Response, io::Error>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        let opened = tokio::time::timeout(CONNECT_WITHIN, self.clone().open());
        Box::pin(async {
            match opened.await {
                Ok(stream) => stream.map(TokioIo::new),
                Err(_) => Err(io::Error::other("no answer")),
            }
        })
    }
}
