//! The minimal lower layer protocol: `0B`, a message, `1C 0D`.

use std::collections::VecDeque;
use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

pub(crate) const START: u8 = 0x0b;
pub(crate) const END: u8 = 0x1c;
/// Far more than a message with minutes of waveform in it.
const LARGEST_BYTES: usize = 1 << 20;

/// Messages to and from one peer.
#[derive(Debug)]
pub struct Connection<S> {
    stream: S,
    deframer: Deframer,
    unread: VecDeque<u8>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<S> {
    /// Over an open stream.
    pub fn new(stream: S) -> Self {
        Self {
            stream,
            deframer: Deframer::default(),
            unread: VecDeque::new(),
        }
    }

    /// Sends one message.
    pub async fn send(&mut self, message: &[u8]) -> io::Result<()> {
        self.stream.write_all(&frame(message)).await
    }

    /// The next message. A call that is dropped loses nothing.
    pub async fn receive(&mut self) -> io::Result<Vec<u8>> {
        loop {
            while let Some(byte) = self.unread.pop_front() {
                if let Some(message) = self.deframer.push(byte)? {
                    return Ok(message);
                }
            }

            let mut buffer = [0; 4096];
            match self.stream.read(&mut buffer).await? {
                0 => {
                    return Err(io::Error::new(
                        io::ErrorKind::UnexpectedEof,
                        "the other side closed the connection",
                    ));
                }
                count => self.unread.extend(&buffer[..count]),
            }
        }
    }
}

/// A message, framed.
pub fn frame(message: &[u8]) -> Vec<u8> {
    [&[START], message, &[END, b'\r']].concat()
}

/// Finds messages in bytes, however those are split or merged.
#[derive(Debug, Default)]
pub(crate) struct Deframer {
    /// None between frames, where anything is ignored.
    inside: Option<Vec<u8>>,
}

impl Deframer {
    pub(crate) fn push(&mut self, byte: u8) -> io::Result<Option<Vec<u8>>> {
        match (byte, &mut self.inside) {
            // A start inside a frame means that the sender has given that frame up.
            (START, _) => self.inside = Some(Vec::new()),
            (END, _) => return Ok(self.inside.take()),
            (_, Some(message)) if message.len() >= LARGEST_BYTES => {
                return Err(io::Error::other("a message is larger than 1 MiB"));
            }
            (_, Some(message)) => message.push(byte),
            (_, None) => {}
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn messages_are_found_however_the_bytes_are_split_and_whatever_lies_between() {
        let long = vec![b'x'; 10_000];
        let bytes = [
            frame(b"one"),
            b"\n".to_vec(),
            frame(&long),
            b"\x0bgiven up".to_vec(),
            frame(b"three"),
        ]
        .concat();
        for piece in [1, 2, 7, 100_000] {
            let (mut sender, receiver) = tokio::io::duplex(piece);
            let bytes = bytes.clone();
            tokio::spawn(async move { sender.write_all(&bytes).await });
            let mut connection = Connection::new(receiver);
            for expected in [b"one".as_slice(), &long, b"three"] {
                assert_eq!(connection.receive().await.unwrap(), expected);
            }
            assert!(connection.receive().await.is_err());
        }
    }

    #[test]
    fn a_frame_that_never_ends_is_refused() {
        let mut deframer = Deframer::default();
        let mut bytes = std::iter::repeat_n(b'x', 2 * LARGEST_BYTES);
        let mut pushed = deframer.push(START);
        while pushed.is_ok()
            && let Some(byte) = bytes.next()
        {
            pushed = deframer.push(byte);
        }
        assert!(pushed.is_err());
    }
}
