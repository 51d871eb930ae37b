//! A gRPC server to connect to.

use std::fmt;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::TcpStream;
use tonic::transport::{Channel, Endpoint, Uri};

use super::{CertificateRole, Identity, Io, Tls, is_loopback, root_cause};

const CONNECT_WITHIN: Duration = Duration::from_secs(2);

/// An address that is either this machine, or reached with TLS.
#[derive(Clone, Debug)]
pub struct Destination {
    url: Uri,
    /// With the role that the server must have, if it is one of ours.
    tls: Option<(Tls, Option<CertificateRole>)>,
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            self.url
                .authority()
                .map_or("", |authority| authority.as_str()),
        )
    }
}

impl Destination {
    /// Refuses a URL that would cross a network without TLS.
    pub fn new(
        text: &str,
        tls: Option<&Tls>,
        role: Option<CertificateRole>,
    ) -> Result<Self, String> {
        let is_whole = |url: &Uri| url.port().is_some() && url.path() == "/" && !text.contains('@');
        let url = text
            .parse::<Uri>()
            .ok()
            .filter(is_whole)
            .unwrap_or_default();
        match (url.scheme_str(), tls) {
            (Some("http"), _) if url.host().is_some_and(is_loopback) => Ok(Self { url, tls: None }),
            (Some("http"), _) => Err(format!(
                "{text} is not this machine, and Wardwatch does not cross a network without TLS"
            )),
            (Some("https"), Some(tls)) => Ok(Self {
                url,
                tls: Some((tls.clone(), role)),
            }),
            (Some("https"), None) => Err(format!(
                "{text} needs a tls table, to check the server's certificate against"
            )),
            _ => Err(format!(
                "{text:?} is not an address; write it like \"https://hub:7400\" or \"http://127.0.0.1:7400\""
            )),
        }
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
        // Pings find a connection whose far end has lost power, so that the next call opens another.
        let endpoint = self
            .endpoint()
            .http2_keep_alive_interval(Duration::from_secs(6))
            .keep_alive_timeout(Duration::from_secs(3));
        timeout
            .into_iter()
            .fold(endpoint, Endpoint::timeout)
            .connect_with_connector_lazy(self.clone())
    }

    fn endpoint(&self) -> Endpoint {
        Endpoint::from(self.url.clone())
    }

    async fn open(self) -> io::Result<Box<dyn Io>> {
        let stream = TcpStream::connect(self.to_string()).await?;
        stream.set_nodelay(true)?;
        let Some((tls, role)) = &self.tls else {
            return Ok(Box::new(stream));
        };
        let host = self
            .url
            .host()
            .unwrap_or_default()
            .trim_matches(['[', ']'])
            .to_owned();
        let mut config = (*tls.loaded().client).clone();
        config.alpn_protocols = vec![b"h2".to_vec()];
        let name = ServerName::try_from(host).map_err(io::Error::other)?;
        let stream = tokio_rustls::TlsConnector::from(Arc::new(config))
            .connect(name, stream)
            .await?;
        let Some(role) = *role else {
            return Ok(Box::new(stream));
        };
        let certificate = stream
            .get_ref()
            .1
            .peer_certificates()
            .and_then(<[_]>::first);
        let server = certificate.and_then(|der| Identity::from_der(der).ok());
        let server = tls
            .admit(server.as_ref(), role)
            .map_err(io::Error::other)?
            .clone();
        tls.meet(self.to_string(), server.clone());
        let (reading, writing) = tokio::io::split(stream);
        Ok(Box::new(tokio::io::join(
            UntilRevoked {
                reading,
                tls: tls.clone(),
                server,
                role,
            },
            writing,
        )))
    }
}

/// What a server says, for as long as its certificate holds.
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
            .admit(Some(&self.server), self.role)
            .map_err(io::Error::other)?;
        Pin::new(&mut self.reading).poll_read(context, buffer)
    }
}

impl tonic::codegen::Service<Uri> for Destination {
    type Response = TokioIo<Box<dyn Io>>;
    type Error = io::Error;
    type Future = tonic::codegen::BoxFuture<Self::Response, io::Error>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Ok(()).into()
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        let opened = tokio::time::timeout(CONNECT_WITHIN, self.clone().open());
        Box::pin(async {
            opened
                .await
                .map_err(|_| io::Error::other("no answer"))?
                .map(TokioIo::new)
        })
    }
}
