//! An open line, whose every byte a test page can show.

use std::fmt::Debug;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, ReadBuf};

use crate::adapter::PageError;
use crate::exchange;

/// An open line. An adapter drops it after any error, and opens another.
#[derive(Debug)]
pub(crate) struct Line {
    stream: LineStream,
}

/// A line's bytes, for a library that does its own framing.
pub(crate) type LineStream = BufReader<Observed>;

impl Line {
    pub(crate) fn over(transport: impl Transport + 'static) -> Self {
        let observed = Observed {
            transport: Box::new(transport),
        };
        Self {
            stream: BufReader::new(observed),
        }
    }

    pub(crate) fn into_stream(self) -> LineStream {
        self.stream
    }

    pub(crate) async fn send(&mut self, bytes: &[u8]) -> Result<(), PageError> {
        self.stream.write_all(bytes).await?;
        Ok(())
    }

    /// The next byte without its parity bit, or none if nothing comes within `timeout`.
    pub(crate) async fn read_byte(&mut self, timeout: Duration) -> Result<Option<u8>, PageError> {
        match tokio::time::timeout(timeout, self.stream.read_u8()).await {
            Ok(Ok(byte)) => Ok(Some(byte & 0x7f)),
            Ok(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(PageError::Unavailable("the line was closed".into()))
            }
            Ok(Err(error)) => Err(error.into()),
            Err(_elapsed) => Ok(None),
        }
    }
}

/// What a line can run over.
pub(crate) trait Transport: AsyncRead + AsyncWrite + Send + Sync + Unpin + Debug {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin + Debug> Transport for T {}

/// Tells [`exchange`] of every byte that passes.
#[derive(Debug)]
pub(crate) struct Observed {
    transport: Box<dyn Transport>,
}

impl AsyncRead for Observed {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.transport).poll_read(context, buffer))?;

        let received = &buffer.filled()[before..];
        if !received.is_empty() {
            exchange::received(received);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Observed {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let count = ready!(Pin::new(&mut self.transport).poll_write(context, bytes))?;
        exchange::sent(&bytes[..count]);
        Poll::Ready(Ok(count))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_shutdown(context)
    }
}

/// Runs `talk` on a line whose far end says `bytes`, and then hangs up.
#[cfg(any(test, fuzzing))]
pub(crate) fn with_canned_input<T>(bytes: &[u8], talk: impl AsyncFnOnce(Line) -> T) -> T {
    let input = io::Cursor::new(bytes.to_vec());
    let line = Line::over(tokio::io::join(input, tokio::io::sink()));
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .expect("a runtime");
    runtime.block_on(talk(line))
}
