//! One TAP session, from `ID=` to the hang-up.

use std::time::Duration;

use tokio::time::Instant;

use crate::PageError;
use crate::line::Line;

const ACK: &[u8] = b"\x06";
const NAK: &[u8] = b"\x15";
const REJECTED: &[u8] = b"\x1e";
const HANG_UP: &[u8] = b"\x1b\x04";
const PROMPT: &[u8] = b"ID=";
const GO_AHEAD: &[u8] = b"\x1b[p";
/// Of the wake-up, the logon and a block.
pub(super) const ATTEMPTS: u32 = 3;

pub(super) struct Session {
    line: Line,
    patience: Duration,
    /// What the terminal said before its last answer.
    said: String,
}

impl Session {
    pub(super) async fn log_on(
        line: Line,
        password: &str,
        patience: Duration,
    ) -> Result<Self, PageError> {
        let mut session = Self {
            line,
            patience,
            said: String::new(),
        };
        // The specification waits a fifth as long for the prompt as for an answer.
        if session
            .repeat(b"\r", &[PROMPT], &[], patience / 5)
            .await?
            .is_none()
        {
            return Err(session.failure("does not prompt with ID="));
        }
        let logon = format!("\x1bPG1{password}\r");
        match session
            .repeat(logon.as_bytes(), &[ACK, HANG_UP], &[NAK, PROMPT], patience)
            .await?
        {
            Some(ACK) if session.until(&[GO_AHEAD, HANG_UP], patience).await? == Some(GO_AHEAD) => {
                Ok(session)
            }
            Some(HANG_UP) => Err(PageError::Refused(
                session.failure("refuses the logon").to_string(),
            )),
            _ => Err(session.failure("does not accept the logon")),
        }
    }

    pub(super) async fn send(&mut self, block: &[u8]) -> Result<(), PageError> {
        let answer = self
            .repeat(block, &[ACK, REJECTED, HANG_UP], &[NAK], self.patience)
            .await?;
        let has_code = |code: &str| {
            self.said
                .split(['\r', '\n'])
                .any(|line| line.starts_with(code))
        };
        match answer {
            // Held for later is no way to deliver an alarm.
            Some(ACK) if has_code("213") => Err(PageError::Refused(
                self.failure("holds the page for later").to_string(),
            )),
            Some(ACK) => Ok(()),
            Some(REJECTED) if has_code("512") => Err(self.failure("is busy")),
            Some(REJECTED) => Err(PageError::Refused(
                self.failure("rejects the page").to_string(),
            )),
            _ => Err(self.failure("does not accept the page")),
        }
    }

    /// A terminal can still reject, at the very end, a page that it has accepted.
    pub(super) async fn log_off(mut self) -> Result<(), PageError> {
        let farewell = async {
            self.line.send(b"\x04\r").await?;
            self.until(&[REJECTED, HANG_UP], self.patience / 5).await
        };
        match farewell.await {
            Ok(Some(REJECTED)) => Err(PageError::Refused(
                self.failure("rejects the page after all").to_string(),
            )),
            Ok(_) | Err(_) => Ok(()),
        }
    }

    /// Sends until one of the `answers` comes, again after silence or one of `again`.
    async fn repeat(
        &mut self,
        bytes: &[u8],
        answers: &[&'static [u8]],
        again: &[&'static [u8]],
        patience: Duration,
    ) -> Result<Option<&'static [u8]>, PageError> {
        for _ in 0..ATTEMPTS {
            self.line.send(bytes).await?;
            if let Some(answer) = self
                .until(&[answers, again].concat(), patience)
                .await?
                .filter(|answer| answers.contains(answer))
            {
                return Ok(Some(answer));
            }
        }
        Ok(None)
    }

    /// Reads past any text and line ends, which terminals differ in, up to one of the `marks`.
    async fn until(
        &mut self,
        marks: &[&'static [u8]],
        patience: Duration,
    ) -> Result<Option<&'static [u8]>, PageError> {
        let deadline = Instant::now() + patience;
        self.said.clear();
        while let Some(byte) = self
            .line
            .byte(deadline.saturating_duration_since(Instant::now()))
            .await?
        {
            self.said.push(byte.into());
            let mark = marks
                .iter()
                .find(|mark| self.said.as_bytes().ends_with(mark));
            if mark.is_some() || self.said.len() > 8192 {
                return Ok(mark.copied());
            }
        }
        Ok(None)
    }

    fn failure(&self, what: &str) -> PageError {
        let said: String = self
            .said
            .replace(char::is_control, " ")
            .trim()
            .chars()
            .take(80)
            .collect();
        PageError::Unavailable(format!(
            "the paging terminal {what}{}{said}",
            if said.is_empty() { "" } else { ": " }
        ))
    }
}
