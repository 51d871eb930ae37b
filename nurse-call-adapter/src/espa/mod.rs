//! `espa`: ESPA 4.4.4, on a serial line or through a serial server.

mod block;
mod calls;
mod config;
mod panel;
mod station;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use alarm_engine::Priority;
use async_trait::async_trait;
use hardware::Framing;
use service::ConfigFile;
use tokio::sync::Mutex;

use self::block::{Block, call_type, header, record};
use self::calls::Calls;
pub(crate) use self::config::Config;
pub use self::panel::simulated_panel;
#[cfg(any(test, fuzzing))]
pub(crate) use self::station::fuzz;
use self::station::{Addresses, PollWait, Station};
use crate::adapter::{Adapter, PageError, Reply};
use crate::line::WithLine;
use crate::page::{Action, Page};
use crate::pager::{pager_address, pager_text};
use crate::protocol::{OpenError, Protocol, RefusedSetting};

const LONGEST_TEXT: usize = 128;
/// The system status with which a panel says that it cannot reach its pagers.
const TRANSMITTER_FAILURE: char = '1';
/// The two most urgent of ESPA's priorities.
const PRIORITY_ALARM: &str = "1";
const PRIORITY_HIGH: &str = "2";
/// How long a station that is not in control serves the line before a page gets its turn.
const POLL_WAIT: Duration = Duration::from_millis(200);

impl Protocol for WithLine<Config> {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), RefusedSetting> {
        self.own.check()?;
        self.line.prepare(file)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, OpenError> {
        Ok(Arc::new(Espa {
            config: self.clone(),
            state: Mutex::default(),
        }))
    }

    fn longest_text(&self) -> usize {
        LONGEST_TEXT
    }

    /// Long enough for a check that is under way, the wait for a poll, the selection, and each
    /// attempt.
    fn timeout(&self) -> Duration {
        let for_replies = self.own.reply_timeout.0 * (3 + u32::from(self.own.attempts));
        if self.own.control_station {
            for_replies
        } else {
            for_replies + self.own.silence.0
        }
    }
}

struct Espa {
    config: WithLine<Config>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Taken out while it is in use, so that an exchange which is cut short leaves no half-used
    /// line behind.
    station: Option<Station>,
    calls: Calls,
    replies: Vec<Reply>,
    is_transmitter_down: bool,
    /// The control station has stopped polling, which opening the line again does not mend.
    is_unpolled: bool,
}

impl State {
    fn take_blocks(&mut self, station: &mut Station) {
        self.calls.handle_time(Instant::now());
        for block in station.received.drain(..) {
            self.is_transmitter_down = block
                .get(record::SYSTEM_STATUS)
                .is_some_and(|status| status.starts_with(TRANSMITTER_FAILURE));
            self.replies.extend(self.calls.replies_to(&block));
        }
    }
}

impl Espa {
    async fn take_station(&self, state: &mut State) -> Result<Station, PageError> {
        if let Some(station) = state.station.take() {
            return Ok(station);
        }

        let own = &self.config.own;
        let line = self.config.line.open(Framing::SEVEN_E_2).await?;
        let addresses = Addresses {
            own: b'0' + own.station,
            peer: b'0' + own.peer,
        };
        Ok(Station::new(line, addresses, own.reply_timeout.0))
    }

    /// None if the paging system is not to be told of this page.
    fn block_for(&self, page: &Page, address: &str, calls: &Calls) -> Option<Block> {
        match page.action {
            Action::Call => Some(self.call_block(page, address)),
            Action::Cancel if self.config.own.send_cancel => cancel_block(page, address, calls),
            Action::Acknowledged | Action::Cancel => None,
        }
    }

    fn call_block(&self, page: &Page, address: &str) -> Block {
        let own = &self.config.own;
        let is_high = page.priority == Priority::High;
        let beep = if is_high {
            own.beep_high
        } else {
            own.beep_medium
        };
        let priority = if is_high {
            PRIORITY_ALARM
        } else {
            PRIORITY_HIGH
        };

        let mut block = Block::new(header::CALL);
        block.push(record::ADDRESS, address);
        block.push(record::TEXT, pager_text(&page.text, LONGEST_TEXT));
        block.push(record::BEEP, beep.to_string());
        block.push(record::CALL_TYPE, call_type::STANDARD);
        block.push(record::PRIORITY, priority);
        block
    }

    async fn send_block(&self, state: &mut State, block: &Block) -> Result<(), PageError> {
        let own = &self.config.own;
        let mut station = self.take_station(state).await?;
        station.has_answered = false;

        let sent = if own.control_station {
            station.take_line_and_send(block, own.attempts).await
        } else {
            match station.await_poll(own.silence.0).await? {
                PollWait::Polled => station.send(block, own.attempts).await,
                PollWait::TimedOut => Err(self.unpolled()),
            }
        };

        state.take_blocks(&mut station);
        // A peer that answered, even with a refusal, is still there.
        if station.has_answered {
            state.station = Some(station);
        }

        sent?;
        state.is_transmitter_down = false;
        Ok(())
    }

    /// Lets the peer say what it has to say.
    async fn serve_line(&self, state: &mut State) -> Result<(), PageError> {
        let own = &self.config.own;
        let mut station = self.take_station(state).await?;
        let heard_before = station.last_heard;

        let served = if own.control_station {
            station.poll_peer().await
        } else {
            match station.await_poll(POLL_WAIT).await? {
                PollWait::Polled => station.release().await,
                PollWait::TimedOut => Ok(()),
            }
        };
        state.take_blocks(&mut station);
        served?;

        let has_timed_out = station.last_heard.elapsed() > own.silence.0;
        if station.last_heard != heard_before {
            state.is_unpolled = false;
        } else if has_timed_out {
            state.is_unpolled = true;
        }
        if !has_timed_out {
            state.station = Some(station);
        }
        Ok(())
    }

    fn unpolled(&self) -> PageError {
        PageError::Unavailable(format!(
            "the control station has not polled for {}",
            self.config.own.silence
        ))
    }
}

#[async_trait]
impl Adapter for Espa {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        let mut state = self.state.lock().await;
        let address = match pager_address(page, self.config.own.default_pager.as_deref()) {
            Ok(address) => address,
            Err(error) if page.action == Action::Call => return Err(error),
            // The call never went out, so there is nothing to withdraw.
            Err(_) => return Ok(()),
        };

        if let Some(block) = self.block_for(page, address, &state.calls) {
            self.send_block(&mut state, &block).await?;
        }

        let calls = &mut state.calls;
        match page.action {
            Action::Call => {
                let text = pager_text(&page.text, LONGEST_TEXT);
                calls.handle_sent(&page.incident, address, &text);
            }
            Action::Acknowledged => {}
            Action::Cancel => calls.handle_ended(Instant::now(), &page.incident, address),
        }
        Ok(())
    }

    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        let mut state = self.state.lock().await;
        self.serve_line(&mut state).await?;

        if state.is_unpolled {
            return Err(self.unpolled());
        }
        if state.is_transmitter_down && state.replies.is_empty() {
            return Err(PageError::Unavailable(
                "the paging system reports that its transmitter has failed".into(),
            ));
        }
        Ok(std::mem::take(&mut state.replies))
    }

    fn check_every(&self) -> Option<Duration> {
        if self.config.own.control_station {
            Some(Duration::from_secs(1))
        } else {
            Some(Duration::ZERO)
        }
    }
}

/// While another incident is calling the same pager, a cancel must repeat the text of its own
/// call. There is none if that text is not known.
fn cancel_block(page: &Page, address: &str, calls: &Calls) -> Option<Block> {
    let mut block = Block::new(header::CALL);
    block.push(record::ADDRESS, address);
    if calls.is_shared(&page.incident, address) {
        block.push(record::TEXT, calls.text_of(&page.incident, address)?);
    }
    block.push(record::CALL_TYPE, call_type::CANCEL);
    Some(block)
}
