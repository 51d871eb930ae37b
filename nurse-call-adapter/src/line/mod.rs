//! A serial port or a TCP connection, as one kind of thing.

use std::io;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hardware::{Framing, Serial};
use serde::Deserialize;
use service::{ConfigFile, Peers};
use tokio::io::{
    AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, DuplexStream, ReadBuf,
};
use tokio::net::TcpStream;
use tokio::sync::{Mutex, oneshot};

use crate::{PageError, exchange};

/// The keys of an adapter's table that describe its line.
pub(crate) const KEYS: [&str; 5] = ["address", "allowed_peers", "port", "baud", "framing"];

/// The settings of a protocol that runs over a serial port or a TCP connection.
#[derive(Clone, Debug)]
pub(crate) struct OnLine<P> {
    pub(crate) line: LineConfig,
    pub(crate) own: P,
}

#[derive(Clone, Debug, Default, Deserialize)]
pub(crate) struct LineConfig {
    address: Option<String>,
    #[serde(default)]
    pub(crate) allowed_peers: Peers,
    port: Option<PathBuf>,
    baud: Option<u32>,
    framing: Option<Framing>,
    #[serde(skip)]
    opening: Opening,
}

impl LineConfig {
    pub(crate) fn prepare(&mut self, file: &ConfigFile) -> Result<(), (&'static str, String)> {
        self.port = self.port.as_ref().map(|port| file.resolve(port));
        match (&self.address, &self.port) {
            (Some(_), None) if self.baud.is_some() || self.framing.is_some() => Err((
                "address",
                "baud and framing belong to a port; a serial server has its own settings".into(),
            )),
            (Some(address), None) => self
                .allowed_peers
                .check_destination(address)
                .map_err(|cause| ("address", cause)),
            (None, Some(_)) => Ok(()),
            _ => Err((
                "kind",
                "give either address = \"HOST:PORT\" or a serial port".into(),
            )),
        }
    }

    pub(crate) fn is_serial(&self) -> bool {
        self.port.is_some()
    }

    /// `usual` is the protocol's own framing.
    pub(crate) async fn open(&self, usual: Framing) -> Result<Line, PageError> {
        let stream: Box<dyn Stream> =
            match (&self.port, self.address.as_deref().unwrap_or_default()) {
                (Some(port), _) => {
                    let (port, baud, framing) = (
                        port.clone(),
                        self.baud.unwrap_or(9600),
                        self.framing.unwrap_or(usual),
                    );
                    let port = self
                        .opening
                        .apart(move || hardware::serial_port(&port, baud, framing))
                        .await;
                    Box::new(bridge(port.map_err(PageError::Unavailable)?))
                }
                (None, address) => {
                    let stream = TcpStream::connect(address)
                        .await
                        .map_err(|error| PageError::Unavailable(format!("{address}: {error}")))?;
                    stream.set_nodelay(true)?;
                    Box::new(stream)
                }
            };
        Ok(Line(BufReader::new(Observed(stream))))
    }
}

/// A wedged converter can block whoever opens it. That is then one thread, and not the one that pages.
#[derive(Clone, Debug, Default)]
struct Opening(Arc<Mutex<()>>);

impl Opening {
    async fn apart<T: Send + 'static>(
        &self,
        open: impl FnOnce() -> Result<T, String> + Send + 'static,
    ) -> Result<T, String> {
        let (turn, (sender, opened)) = (Arc::clone(&self.0).lock_owned().await, oneshot::channel());
        std::thread::spawn(move || drop((sender.send(open()), turn)));
        opened.await.map_err(|error| error.to_string())?
    }
}

trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin + std::fmt::Debug {}

impl<S: AsyncRead + AsyncWrite + Send + Sync + Unpin + std::fmt::Debug> Stream for S {}

/// Carries bytes between a port that can only be polled and a stream, until either end is gone.
fn bridge(mut port: Box<dyn Serial>) -> DuplexStream {
    let (near, mut far) = tokio::io::duplex(4096);
    let runtime = tokio::runtime::Handle::current();
    std::thread::spawn(move || -> io::Result<()> {
        let (mut buffer, _timers) = ([0; 512], runtime.enter());
        loop {
            match runtime.block_on(tokio::time::timeout(
                Duration::from_millis(10),
                far.read(&mut buffer),
            )) {
                Ok(Ok(0) | Err(_)) => return Ok(()),
                Ok(Ok(count)) => port.write(&buffer[..count], Duration::from_secs(5))?,
                Err(_nothing_to_send) => {}
            }
            let count = port.read(&mut buffer)?;
            runtime.block_on(far.write_all(&buffer[..count]))?;
        }
    });
    near
}

/// An open line. An adapter drops it after any error, and opens another.
#[derive(Debug)]
pub(crate) struct Line(pub(crate) BufReader<Observed>);

impl Line {
    pub(crate) fn over(stream: TcpStream) -> Self {
        Self(BufReader::new(Observed(Box::new(stream))))
    }

    pub(crate) async fn send(&mut self, bytes: &[u8]) -> Result<(), PageError> {
        Ok(self.0.write_all(bytes).await?)
    }

    /// The next byte without its parity bit, or none if nothing comes within `patience`.
    pub(crate) async fn byte(&mut self, patience: Duration) -> Result<Option<u8>, PageError> {
        match tokio::time::timeout(patience, self.0.read_u8()).await {
            Ok(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(PageError::Unavailable("the line was closed".into()))
            }
            Ok(byte) => Ok(Some(byte? & 0x7f)),
            Err(_) => Ok(None),
        }
    }
}

/// Text as a 7-bit pager can show it, with nothing in it that could end a field or a frame.
pub(crate) fn pager_text(text: &str, longest: usize) -> String {
    let plain =
        deunicode::deunicode_with_tofu(&text.replace('°', "").replace(char::is_control, " "), "?")
            .replace(|c: char| !(' '..='~').contains(&c), " ");
    plain[..plain.len().min(longest)].trim_end().to_owned()
}

/// The recipient's address or else the default one. It is never altered, since that could page somebody else.
pub(crate) fn pager_address<'a>(
    page: &'a crate::Page,
    default: Option<&'a str>,
) -> Result<&'a str, PageError> {
    match page.address().or(default) {
        Some(address)
            if (1..=16).contains(&address.len())
                && address.bytes().all(|byte| byte.is_ascii_graphic()) =>
        {
            Ok(address)
        }
        Some(address) => Err(PageError::Refused(format!(
            "{address:?} is not a pager's address"
        ))),
        None => Err(PageError::Refused(
            "the page has no address, and the adapter has no default pager".into(),
        )),
    }
}

#[derive(Debug)]
pub(crate) struct Observed(Box<dyn Stream>);

impl AsyncRead for Observed {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.0).poll_read(context, buffer))?;
        Some(&buffer.filled()[before..])
            .filter(|bytes| !bytes.is_empty())
            .inspect(|bytes| exchange::received(bytes));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Observed {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0)
            .poll_write(context, bytes)
            .map_ok(|count| {
                exchange::sent(&bytes[..count]);
                count
            })
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}

#[cfg(any(test, fuzzing))]
/// Runs `talk` on a line whose far end says `bytes`, and then hangs up.
pub(crate) fn hearing<T>(bytes: &[u8], talk: impl AsyncFnOnce(Line) -> T) -> T {
    let line = Line(BufReader::new(Observed(Box::new(tokio::io::join(
        io::Cursor::new(bytes.to_vec()),
        tokio::io::sink(),
    )))));
    tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .expect("a runtime")
        .block_on(talk(line))
}

#[cfg(test)]
mod tests {
    use tokio::time::timeout;

    use super::*;

    #[tokio::test]
    async fn a_port_that_hangs_can_be_given_up_and_opens_once_it_is_free() {
        let (opening, moment) = (Opening::default(), Duration::from_millis(20));
        let (release, wedged) = std::sync::mpsc::channel::<()>();
        assert!(
            timeout(moment, opening.apart(move || Ok(wedged.recv())))
                .await
                .is_err()
        );
        assert!(
            timeout(moment, opening.apart(|| Ok("a second thread")))
                .await
                .is_err()
        );
        drop(release);
        assert_eq!(opening.apart(|| Ok("open")).await, Ok("open"));
    }
}
