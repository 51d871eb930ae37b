//! `tap`: the Telocator Alphanumeric Protocol 1.8, on a serial line or over TCP.

mod block;
mod session;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Span;
use async_trait::async_trait;
use hardware::Framing;
use serde::Deserialize;
use service::{ConfigError, ConfigFile};
use tokio::sync::Mutex;

#[cfg(any(test, fuzzing))]
pub(crate) use self::session::fuzz;
use self::session::{ATTEMPTS, Session};
use crate::adapter::{Adapter, PageError, Reply};
use crate::line::WithLine;
use crate::page::{Action, Page};
use crate::pager::{pager_address, pager_text};
use crate::protocol::{OpenError, Protocol, RefusedSetting};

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

#[derive(Debug, thiserror::Error)]
enum SettingError {
    #[error(transparent)]
    UnreadablePassword(ConfigError),
    #[error("the password must be printable ASCII")]
    UnprintablePassword,
}

impl Protocol for WithLine<Config> {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), RefusedSetting> {
        if let Some(path) = &self.own.password_file {
            self.own.password = read_password(&file.resolve(path))
                .map_err(|cause| RefusedSetting::new("password_file", cause))?;
        }
        self.line.prepare(file)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, OpenError> {
        Ok(Arc::new(Tap {
            config: self.clone(),
            one_session_at_a_time: Mutex::new(()),
        }))
    }

    fn longest_text(&self) -> usize {
        80
    }

    fn timeout(&self) -> Duration {
        self.own.reply_timeout.0 * (ATTEMPTS + 2)
    }
}

fn read_password(path: &Path) -> Result<String, SettingError> {
    let file = service::read_secret(path).map_err(SettingError::UnreadablePassword)?;
    let password = file.text().trim();
    if !password.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(SettingError::UnprintablePassword);
    }
    Ok(password.to_owned())
}

struct Tap {
    config: WithLine<Config>,
    one_session_at_a_time: Mutex<()>,
}

impl Tap {
    /// Logs on, sends the block if there is one, and logs off. Each block has a whole session,
    /// since terminals hang up on one that is left idle.
    async fn run_session(&self, block: Option<&[u8]>) -> Result<(), PageError> {
        let own = &self.config.own;
        let _guard = self.one_session_at_a_time.lock().await;
        let line = self.config.line.open(Framing::SEVEN_E_1).await?;

        let mut session = Session::log_on(line, &own.password, own.reply_timeout.0).await?;
        let sent = match block {
            Some(block) => session.send(block).await,
            None => Ok(()),
        };
        let logged_off = session.log_off().await;
        sent?;
        logged_off
    }
}

#[async_trait]
impl Adapter for Tap {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        let own = &self.config.own;
        let is_wanted = match page.action {
            Action::Call => true,
            Action::Acknowledged => false,
            Action::Cancel => own.send_cancel,
        };
        if !is_wanted {
            return Ok(());
        }

        let address = match pager_address(page, own.default_pager.as_deref()) {
            Ok(address) => address,
            Err(error) if page.action == Action::Call => return Err(error),
            // The call never went out, so there is nothing to withdraw.
            Err(_) => return Ok(()),
        };
        let block = block::encode(address, &pager_text(&page.text, LONGEST_TEXT));
        self.run_session(Some(&block)).await
    }

    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        self.run_session(None).await?;
        Ok(Vec::new())
    }

    fn check_every(&self) -> Option<Duration> {
        Some(Duration::from_secs(30))
    }
}
