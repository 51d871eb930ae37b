//! `tap`: the Telocator Alphanumeric Protocol 1.8, on a serial line or over TCP.

mod block;
mod session;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Span;
use async_trait::async_trait;
use hardware::Framing;
use serde::Deserialize;
use service::ConfigFile;
use tokio::sync::Mutex;

use self::session::{ATTEMPTS, Session};
use crate::line::OnLine;
use crate::line::{pager_address, pager_text};
use crate::protocol::Protocol;
use crate::{Action, Adapter, Page, PageError, Reply};

/// What fits in one block beside the longest address.
const LONGEST_TEXT: usize = 230;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Config {
    default_pager: Option<String>,
    password_file: Option<PathBuf>,
    /// TAP has no cancel, so this sends one more page, which says that the alarm has ended.
    send_cancel: bool,
    reply_timeout: Span,
    #[serde(skip)]
    password: String,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            default_pager: None,
            password_file: None,
            send_cancel: false,
            reply_timeout: Span::seconds(10),
            password: String::new(),
        }
    }
}

impl Protocol for OnLine<Config> {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), (&'static str, String)> {
        if let Some(path) = &self.own.password_file {
            let password = service::read_secret(&file.resolve(path))
                .map_err(|error| ("password_file", error.to_string()))?;
            self.own.password = password.text().trim().to_owned();
            if !self
                .own
                .password
                .bytes()
                .all(|byte| byte.is_ascii_graphic())
            {
                return Err((
                    "password_file",
                    "the password must be printable ASCII".into(),
                ));
            }
        }
        self.line.prepare(file)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, String> {
        Ok(Arc::new(Tap {
            config: self.clone(),
            turn: Mutex::new(()),
        }))
    }

    fn longest_text(&self) -> usize {
        80
    }

    fn timeout(&self) -> Duration {
        self.own.reply_timeout.0 * (ATTEMPTS + 2)
    }
}

struct Tap {
    config: OnLine<Config>,
    turn: Mutex<()>,
}

impl Tap {
    /// A whole session for each block, since terminals hang up on one that is left idle.
    async fn session(&self, block: Option<&[u8]>) -> Result<(), PageError> {
        let _turn = self.turn.lock().await;
        let line = self.config.line.open(Framing::SEVEN_E_1).await?;
        let mut session = Session::log_on(
            line,
            &self.config.own.password,
            self.config.own.reply_timeout.0,
        )
        .await?;
        let sent = match block {
            Some(block) => session.send(block).await,
            None => Ok(()),
        };
        sent.and(session.log_off().await)
    }
}

#[async_trait]
impl Adapter for Tap {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        let address = pager_address(page, self.config.own.default_pager.as_deref());
        match page.action {
            Action::Call => {}
            Action::Cancel if self.config.own.send_cancel && address.is_ok() => {}
            Action::Acknowledged | Action::Cancel => return Ok(()),
        }
        self.session(Some(&block::encode(
            address?,
            &pager_text(&page.text, LONGEST_TEXT),
        )))
        .await
    }

    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        self.session(None).await.map(|()| Vec::new())
    }

    fn check_every(&self) -> Option<Duration> {
        Some(Duration::from_secs(30))
    }
}

#[cfg(any(test, fuzzing))]
/// A page counts as sent only if the terminal has said ACK twice.
pub(crate) fn fuzz(bytes: &[u8]) {
    let sent = crate::line::hearing(bytes, async |line| {
        let mut session = Session::log_on(line, "", Duration::from_secs(1)).await?;
        session.send(&block::encode("1", "text")).await?;
        session.log_off().await
    });
    assert!(sent.is_err() || bytes.iter().filter(|byte| *byte & 0x7f == 0x06).count() >= 2);
}
