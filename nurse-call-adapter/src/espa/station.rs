//! The poll-and-select procedure of ESPA 4.4.4, for one of two stations on a line.

use std::time::Duration;

use tokio::time::Instant;

use super::block::{ACK, Block, ENQ, EOT, ETX, NAK, SOH};
use crate::adapter::PageError;
use crate::line::Line;

/// Far more than the largest block that the protocol allows.
const LONGEST_BLOCK: usize = 512;
/// With this many blocks not yet collected, the station answers that it is busy.
const MOST_RECEIVED: usize = 256;

// The codes that come before a NAK.
const TRANSMISSION_ERROR: u8 = b'1';
const BUSY: u8 = b'2';
const INVALID_MESSAGE: u8 = b'3';

#[derive(Debug)]
pub(super) struct Station {
    line: Line,
    addresses: Addresses,
    reply_timeout: Duration,
    previous_byte: u8,
    is_line_free: bool,
    pub(super) last_heard: Instant,
    /// The last attempt to send ran to its end and got an answer, whatever that was.
    pub(super) has_answered: bool,
    /// The blocks that the peer has sent.
    pub(super) received: Vec<Block>,
}

/// The addresses of the two stations, as ASCII digits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Addresses {
    pub(super) own: u8,
    pub(super) peer: u8,
}

/// How the wait for a poll has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PollWait {
    /// The station has the line, and must send or release it.
    Polled,
    TimedOut,
}

/// What has come over the line.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Heard {
    /// With the address before it. It is a poll after an EOT, and a selection otherwise.
    Enquiry(u8),
    Block(Block),
    DamagedBlock,
    Accepted,
    /// With the code before it.
    Refused(u8),
    End,
}

impl Station {
    pub(super) fn new(line: Line, addresses: Addresses, reply_timeout: Duration) -> Self {
        Self {
            line,
            addresses,
            reply_timeout,
            previous_byte: 0,
            is_line_free: true,
            last_heard: Instant::now(),
            has_answered: false,
            received: Vec::new(),
        }
    }

    /// As the control station: lets the peer speak, until it gives the line back.
    pub(super) async fn poll_peer(&mut self) -> Result<(), PageError> {
        self.discard_stray().await?;
        self.line.send(&[self.addresses.peer, ENQ]).await?;
        self.is_line_free = false;

        while let Some(heard) = self.hear(self.reply_timeout).await? {
            if self.receive(heard).await? == Some(Heard::End) {
                return Ok(());
            }
        }

        self.line.send(&[EOT]).await?;
        Err(no_answer_to("a poll"))
    }

    /// As the other station: serves the line for up to `timeout`, or until it is polled.
    pub(super) async fn await_poll(&mut self, timeout: Duration) -> Result<PollWait, PageError> {
        let deadline = Instant::now() + timeout;
        while let Some(heard) = self.hear(time_until(deadline)).await? {
            match self.receive(heard).await? {
                Some(Heard::Enquiry(address)) => {
                    let is_poll = self.is_line_free;
                    self.is_line_free = false;
                    if is_poll && address == self.addresses.own {
                        return Ok(PollWait::Polled);
                    }
                }
                Some(Heard::End) => self.is_line_free = true,
                Some(_) | None => {}
            }
        }
        Ok(PollWait::TimedOut)
    }

    pub(super) async fn release(&mut self) -> Result<(), PageError> {
        self.is_line_free = true;
        self.line.send(&[EOT]).await
    }

    /// As the control station: polls itself, as the procedure demands, and then sends.
    pub(super) async fn take_line_and_send(
        &mut self,
        block: &Block,
        attempts: u8,
    ) -> Result<(), PageError> {
        self.discard_stray().await?;
        self.line.send(&[self.addresses.own, ENQ]).await?;
        self.send(block, attempts).await
    }

    /// Selects the peer, sends one block, and gives the line back whatever the answer is.
    pub(super) async fn send(&mut self, block: &Block, attempts: u8) -> Result<(), PageError> {
        let mut answer = self.ask(&[self.addresses.peer, ENQ]).await?;
        let mut last_sent = "a selection";
        if answer == Some(Heard::Accepted) {
            last_sent = "a block";
            for _ in 0..attempts {
                answer = self.ask(&block.encode()).await?;
                if let Some(Heard::Accepted | Heard::Refused(BUSY | INVALID_MESSAGE)) = answer {
                    break;
                }
            }
        }

        self.release().await?;
        self.has_answered = answer.is_some();
        match answer {
            Some(Heard::Accepted) => Ok(()),
            Some(Heard::Refused(code)) => Err(refusal(code)),
            Some(_) | None => Err(no_answer_to(last_sent)),
        }
    }

    /// Sends, and waits for ACK or NAK. Some receivers add an EOT of their own, which is passed
    /// over.
    async fn ask(&mut self, bytes: &[u8]) -> Result<Option<Heard>, PageError> {
        self.line.send(bytes).await?;

        let deadline = Instant::now() + self.reply_timeout;
        while let Some(heard) = self.hear(time_until(deadline)).await? {
            if let Heard::Accepted | Heard::Refused(_) = heard {
                return Ok(Some(heard));
            }
        }
        Ok(None)
    }

    /// Answers a selection of this station and the blocks after it. Returns anything else.
    async fn receive(&mut self, heard: Heard) -> Result<Option<Heard>, PageError> {
        let answer: &[u8] = match heard {
            Heard::Enquiry(address) if address == self.addresses.own && !self.is_line_free => {
                &[ACK]
            }
            Heard::Block(block) if self.received.len() < MOST_RECEIVED => {
                self.received.push(block);
                &[ACK]
            }
            Heard::Block(_) => &[BUSY, NAK],
            Heard::DamagedBlock => &[TRANSMISSION_ERROR, NAK],
            Heard::Enquiry(_) | Heard::Accepted | Heard::Refused(_) | Heard::End => {
                return Ok(Some(heard));
            }
        };
        self.line.send(answer).await?;
        Ok(None)
    }

    /// Reads up to the next control character or block. None if nothing comes within `timeout`.
    async fn hear(&mut self, timeout: Duration) -> Result<Option<Heard>, PageError> {
        let deadline = Instant::now() + timeout;
        while let Some(byte) = self.line.read_byte(time_until(deadline)).await? {
            let previous = std::mem::replace(&mut self.previous_byte, byte);
            let heard = match byte {
                ENQ => Heard::Enquiry(previous),
                NAK => Heard::Refused(previous),
                ACK => Heard::Accepted,
                EOT => Heard::End,
                SOH => self.read_block().await?,
                _ if Instant::now() > deadline => break,
                _ => continue,
            };

            self.last_heard = Instant::now();
            return Ok(Some(heard));
        }
        Ok(None)
    }

    async fn read_block(&mut self) -> Result<Heard, PageError> {
        let mut bytes = Vec::new();
        // The byte after ETX is the check byte, even if it looks like a control character.
        while !matches!(bytes[..], [.., ETX, _]) && bytes.len() < LONGEST_BLOCK {
            let Some(byte) = self.line.read_byte(self.reply_timeout).await? else {
                break;
            };
            bytes.push(byte);
        }

        match Block::decode(&bytes) {
            Some(block) => Ok(Heard::Block(block)),
            None => Ok(Heard::DamagedBlock),
        }
    }

    /// An answer that came too late must not be taken for the answer to what is sent next.
    async fn discard_stray(&mut self) -> Result<(), PageError> {
        while self.line.read_byte(Duration::ZERO).await?.is_some() {}
        Ok(())
    }
}

fn time_until(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}

fn no_answer_to(what: &str) -> PageError {
    PageError::Unavailable(format!("the paging system does not answer {what}"))
}

fn refusal(code: u8) -> PageError {
    match code {
        BUSY => PageError::Unavailable("the paging system is busy".into()),
        INVALID_MESSAGE => {
            PageError::Refused("the paging system does not understand the call".into())
        }
        _ => PageError::Unavailable("the paging system reports a transmission error".into()),
    }
}

/// A page counts as sent only if the peer has said ACK twice, and a block that is taken survives a
/// round trip.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    let timeout = Duration::from_secs(1);
    let addresses = Addresses {
        own: b'1',
        peer: b'2',
    };
    let acks = bytes.iter().filter(|byte| *byte & 0x7f == ACK).count();

    crate::line::with_canned_input(bytes, async |line| {
        let mut station = Station::new(line, addresses, timeout);
        let call = Block::new(super::block::header::CALL);
        if station.send(&call, 2).await.is_ok() {
            assert!(acks >= 2);
        }

        while station.await_poll(timeout).await.is_ok() {}
        for block in &station.received {
            assert_eq!(Block::decode(&block.encode()[1..]).as_ref(), Some(block));
        }
    });
}
