//! One TAP session, from `ID=` to the hang-up.

use std::time::Duration;

use tokio::time::Instant;

use crate::adapter::PageError;
use crate::line::Line;

/// How often the wake-up, the logon and a block are each tried.
pub(super) const ATTEMPTS: u32 = 3;

/// Bytes from the terminal that end an answer.
type Mark = &'static [u8];

const ACK: Mark = b"\x06";
const NAK: Mark = b"\x15";
const REJECTED: Mark = b"\x1e";
const HANG_UP: Mark = b"\x1b\x04";
const PROMPT: Mark = b"ID=";
const GO_AHEAD: Mark = b"\x1b[p";

const CODE_HELD_FOR_LATER: &str = "213";
const CODE_TRY_LATER: &str = "512";

/// A terminal that says more than this without a mark is not answering.
const LONGEST_ANSWER: usize = 8192;

pub(super) struct Session {
    line: Line,
    reply_timeout: Duration,
    /// The terminal's last answer, with the text before its mark.
    last_answer: String,
}

impl Session {
    pub(super) async fn log_on(
        line: Line,
        password: &str,
        reply_timeout: Duration,
    ) -> Result<Self, PageError> {
        let mut session = Self {
            line,
            reply_timeout,
            last_answer: String::new(),
        };
        session.wake_terminal().await?;
        session.send_logon(password).await?;
        Ok(session)
    }

    pub(super) async fn send(&mut self, block: &[u8]) -> Result<(), PageError> {
        let answer = self
            .ask(block, &[ACK, REJECTED, HANG_UP], &[NAK], self.reply_timeout)
            .await?;
        match answer {
            // An alarm that is held for later has not been delivered.
            Some(ACK) if self.has_code(CODE_HELD_FOR_LATER) => {
                Err(self.refused("holds the page for later"))
            }
            Some(ACK) => Ok(()),
            Some(REJECTED) if self.has_code(CODE_TRY_LATER) => Err(self.unavailable("is busy")),
            Some(REJECTED) => Err(self.refused("rejects the page")),
            _ => Err(self.unavailable("does not accept the page")),
        }
    }

    /// A terminal can still reject, at the very end, a page that it has accepted. Nothing else
    /// that goes wrong here matters to the page.
    pub(super) async fn log_off(mut self) -> Result<(), PageError> {
        match self.send_logoff().await {
            Ok(Some(REJECTED)) => Err(self.refused("rejects the page after all")),
            Ok(_) | Err(_) => Ok(()),
        }
    }

    async fn wake_terminal(&mut self) -> Result<(), PageError> {
        // The specification waits a fifth as long for the prompt as for an answer.
        let timeout = self.reply_timeout / 5;
        match self.ask(b"\r", &[PROMPT], &[], timeout).await? {
            Some(_) => Ok(()),
            None => Err(self.unavailable("does not prompt with ID=")),
        }
    }

    async fn send_logon(&mut self, password: &str) -> Result<(), PageError> {
        let logon = format!("\x1bPG1{password}\r");
        let timeout = self.reply_timeout;
        let answer = self
            .ask(logon.as_bytes(), &[ACK, HANG_UP], &[NAK, PROMPT], timeout)
            .await?;
        if answer == Some(HANG_UP) {
            return Err(self.refused("refuses the logon"));
        }

        if answer == Some(ACK) {
            let next = self.read_until(&[GO_AHEAD, HANG_UP], timeout).await?;
            if next == Some(GO_AHEAD) {
                return Ok(());
            }
        }
        Err(self.unavailable("does not accept the logon"))
    }

    async fn send_logoff(&mut self) -> Result<Option<Mark>, PageError> {
        self.line.send(b"\x04\r").await?;
        self.read_until(&[REJECTED, HANG_UP], self.reply_timeout / 5)
            .await
    }

    /// Sends `bytes` until one of the `answers` comes. They are sent again after silence, or after
    /// one of `retry_on`.
    async fn ask(
        &mut self,
        bytes: &[u8],
        answers: &[Mark],
        retry_on: &[Mark],
        timeout: Duration,
    ) -> Result<Option<Mark>, PageError> {
        let marks = [answers, retry_on].concat();
        for _ in 0..ATTEMPTS {
            self.line.send(bytes).await?;
            if let Some(mark) = self.read_until(&marks, timeout).await?
                && answers.contains(&mark)
            {
                return Ok(Some(mark));
            }
        }
        Ok(None)
    }

    /// Reads past any text and line ends, which terminals differ in, up to one of the `marks`.
    async fn read_until(
        &mut self,
        marks: &[Mark],
        timeout: Duration,
    ) -> Result<Option<Mark>, PageError> {
        let deadline = Instant::now() + timeout;
        self.last_answer.clear();

        while self.last_answer.len() <= LONGEST_ANSWER {
            let time_left = deadline.saturating_duration_since(Instant::now());
            let Some(byte) = self.line.read_byte(time_left).await? else {
                break;
            };
            self.last_answer.push(byte.into());

            let answer = self.last_answer.as_bytes();
            if let Some(mark) = marks.iter().find(|mark| answer.ends_with(mark)) {
                return Ok(Some(mark));
            }
        }
        Ok(None)
    }

    fn has_code(&self, code: &str) -> bool {
        self.last_answer
            .split(['\r', '\n'])
            .any(|line| line.starts_with(code))
    }

    fn unavailable(&self, what: &str) -> PageError {
        PageError::Unavailable(self.cause(what))
    }

    fn refused(&self, what: &str) -> PageError {
        PageError::Refused(self.cause(what))
    }

    /// Says `what` the terminal does, followed by its own words.
    fn cause(&self, what: &str) -> String {
        let one_line = self.last_answer.replace(char::is_control, " ");
        let words: String = one_line.trim().chars().take(80).collect();
        if words.is_empty() {
            format!("the paging terminal {what}")
        } else {
            format!("the paging terminal {what}: {words}")
        }
    }
}

/// A page counts as sent only if the terminal has said ACK twice.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    let sent = crate::line::with_canned_input(bytes, async |line| {
        let mut session = Session::log_on(line, "", Duration::from_secs(1)).await?;
        session.send(&super::block::encode("1", "text")).await?;
        session.log_off().await
    });

    if sent.is_ok() {
        let acks = bytes.iter().filter(|byte| *byte & 0x7f == ACK[0]).count();
        assert!(acks >= 2);
    }
}
