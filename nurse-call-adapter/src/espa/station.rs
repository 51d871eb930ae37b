//! The poll-and-select procedure of ESPA 4.4.4, for one of two stations on a line.

use std::time::Duration;

use tokio::time::Instant;

use super::block::{ACK, Block, ENQ, EOT, ETX, NAK, SOH};
use crate::PageError;
use crate::line::Line;

/// Far more than the largest block that the protocol allows.
const LONGEST_BLOCK: usize = 512;

/// What has come over the line.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Heard {
    /// With the address before it, which is a poll after an EOT and a selection otherwise.
    Enquiry(u8),
    /// None if it was damaged.
    Block(Option<Block>),
    Accepted,
    /// With the code before it.
    Refused(u8),
    End,
}

#[derive(Debug)]
pub(super) struct Station {
    line: Line,
    own: u8,
    peer: u8,
    patience: Duration,
    previous: u8,
    is_line_free: bool,
    pub(super) last_heard: Instant,
    /// The last attempt to send ran to its end and got an answer, whatever that was.
    pub(super) has_answered: bool,
    /// The blocks that the peer has sent.
    pub(super) received: Vec<Block>,
}

fn silent(what: &str) -> PageError {
    PageError::Unavailable(format!("the paging system does not answer {what}"))
}

impl Station {
    pub(super) fn new(line: Line, [own, peer]: [u8; 2], patience: Duration) -> Self {
        Self {
            line,
            own,
            peer,
            patience,
            previous: 0,
            is_line_free: true,
            last_heard: Instant::now(),
            has_answered: false,
            received: Vec::new(),
        }
    }

    async fn hear(&mut self, patience: Duration) -> Result<Option<Heard>, PageError> {
        let deadline = Instant::now() + patience;
        while let Some(byte) = self
            .line
            .byte(deadline.saturating_duration_since(Instant::now()))
            .await?
        {
            let heard = match (std::mem::replace(&mut self.previous, byte), byte) {
                (address, ENQ) => Heard::Enquiry(address),
                (code, NAK) => Heard::Refused(code),
                (_, ACK) => Heard::Accepted,
                (_, EOT) => Heard::End,
                (_, SOH) => Heard::Block(self.read_block().await?),
                _ if Instant::now() > deadline => break,
                _ => continue,
            };
            self.last_heard = Instant::now();
            return Ok(Some(heard));
        }
        Ok(None)
    }

    async fn read_block(&mut self) -> Result<Option<Block>, PageError> {
        let mut bytes = Vec::new();
        // The byte after ETX is the check byte, even if it looks like a control character.
        while !matches!(bytes[..], [.., ETX, _]) && bytes.len() < LONGEST_BLOCK {
            let Some(byte) = self.line.byte(self.patience).await? else {
                break;
            };
            bytes.push(byte);
        }
        Ok(Block::decode(&bytes))
    }

    /// Answers a selection of this station and the blocks after it. Returns whatever else was heard.
    async fn receive(&mut self, heard: Heard) -> Result<Option<Heard>, PageError> {
        match heard {
            Heard::Enquiry(address) if address == self.own && !self.is_line_free => {
                self.line.send(&[ACK]).await?
            }
            Heard::Block(Some(block)) if self.received.len() < 256 => {
                self.received.push(block);
                self.line.send(&[ACK]).await?;
            }
            Heard::Block(Some(_)) => self.line.send(&[b'2', NAK]).await?,
            Heard::Block(None) => self.line.send(&[b'1', NAK]).await?,
            Heard::Enquiry(_) | Heard::Accepted | Heard::Refused(_) | Heard::End => {
                return Ok(Some(heard));
            }
        }
        Ok(None)
    }

    /// As the control station: lets the peer speak, until it gives the line back.
    pub(super) async fn poll_peer(&mut self) -> Result<(), PageError> {
        self.discard_stray().await?;
        self.line.send(&[self.peer, ENQ]).await?;
        self.is_line_free = false;
        while let Some(heard) = self.hear(self.patience).await? {
            if self.receive(heard).await? == Some(Heard::End) {
                return Ok(());
            }
        }
        self.line.send(&[EOT]).await?;
        Err(silent("a poll"))
    }

    /// An answer that came too late must not be taken for the answer to what is sent next.
    async fn discard_stray(&mut self) -> Result<(), PageError> {
        while self.line.byte(Duration::ZERO).await?.is_some() {}
        Ok(())
    }

    /// As the other station: serves the line for up to `patience`. True if this station has been polled, and must answer.
    pub(super) async fn await_poll(&mut self, patience: Duration) -> Result<bool, PageError> {
        let deadline = Instant::now() + patience;
        while let Some(heard) = self
            .hear(deadline.saturating_duration_since(Instant::now()))
            .await?
        {
            match self.receive(heard).await? {
                Some(Heard::Enquiry(address))
                    if std::mem::take(&mut self.is_line_free) && address == self.own =>
                {
                    return Ok(true);
                }
                Some(Heard::End) => self.is_line_free = true,
                _ => {}
            }
        }
        Ok(false)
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
        self.line.send(&[self.own, ENQ]).await?;
        self.send(block, attempts).await
    }

    /// Selects the peer, sends one block, and gives the line back whatever happens.
    pub(super) async fn send(&mut self, block: &Block, attempts: u8) -> Result<(), PageError> {
        let mut answer = self.ask(&[self.peer, ENQ]).await?;
        let mut what = "a selection";
        if answer == Some(Heard::Accepted) {
            what = "a block";
            for _ in 0..attempts {
                answer = self.ask(&block.encode()).await?;
                if matches!(answer, Some(Heard::Accepted | Heard::Refused(b'2' | b'3'))) {
                    break;
                }
            }
        }
        self.release().await?;
        self.has_answered = answer.is_some();
        match answer {
            Some(Heard::Accepted) => Ok(()),
            Some(Heard::Refused(b'2')) => {
                Err(PageError::Unavailable("the paging system is busy".into()))
            }
            Some(Heard::Refused(b'3')) => Err(PageError::Refused(
                "the paging system does not understand the call".into(),
            )),
            Some(Heard::Refused(_)) => Err(PageError::Unavailable(
                "the paging system reports a transmission error".into(),
            )),
            _ => Err(silent(what)),
        }
    }

    /// Sends, and waits for ACK or NAK. Some receivers add an EOT of their own, which is passed over.
    async fn ask(&mut self, bytes: &[u8]) -> Result<Option<Heard>, PageError> {
        self.line.send(bytes).await?;
        let deadline = Instant::now() + self.patience;
        loop {
            match self
                .hear(deadline.saturating_duration_since(Instant::now()))
                .await?
            {
                answer @ (None | Some(Heard::Accepted | Heard::Refused(_))) => return Ok(answer),
                Some(Heard::Enquiry(_) | Heard::Block(_) | Heard::End) => {}
            }
        }
    }
}
