//! `espa`: ESPA 4.4.4, on a serial line or through a serial server.

mod block;
mod calls;
mod panel;
mod station;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use alarm_engine::{Priority, Span};
use async_trait::async_trait;
use hardware::Framing;
use serde::Deserialize;
use service::ConfigFile;
use tokio::sync::Mutex;

use self::block::{Block, header, record};
use self::calls::Calls;
pub use self::panel::simulated_panel;
use self::station::Station;
use crate::line::OnLine;
use crate::line::{pager_address, pager_text};
use crate::protocol::Protocol;
use crate::{Action, Adapter, Page, PageError, Reply};

const LONGEST_TEXT: usize = 128;
/// How long a station that is not in control serves the line before a page gets its turn.
const TURN: Duration = Duration::from_millis(200);

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Config {
    control_station: bool,
    station: u8,
    peer: u8,
    default_pager: Option<String>,
    beep_high: u8,
    beep_medium: u8,
    send_cancel: bool,
    attempts: u8,
    reply_timeout: Span,
    /// For a station that is not in control: how long without a poll until the line counts as dead.
    silence: Span,
}

impl Default for Config {
    fn default() -> Self {
        let (reply_timeout, silence) = (Span::seconds(3), Span::seconds(30));
        Self {
            control_station: true,
            station: 1,
            peer: 2,
            default_pager: None,
            beep_high: 1,
            beep_medium: 2,
            send_cancel: true,
            attempts: 2,
            reply_timeout,
            silence,
        }
    }
}

impl Protocol for OnLine<Config> {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), (&'static str, String)> {
        let Config {
            station,
            peer,
            beep_high,
            beep_medium,
            attempts,
            ..
        } = self.own;
        if station > 9 || peer > 9 || station == peer {
            return Err((
                "station",
                "station and peer must be different digits".into(),
            ));
        }
        let from_one_to_nine = [
            ("beep_high", beep_high),
            ("beep_medium", beep_medium),
            ("attempts", attempts),
        ];
        match from_one_to_nine
            .into_iter()
            .find(|(_, value)| !(1..=9).contains(value))
        {
            Some((key, _)) => Err((key, format!("{key} must be from 1 to 9"))),
            None => self.line.prepare(file),
        }
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, String> {
        Ok(Arc::new(Espa {
            config: self.clone(),
            state: Mutex::default(),
        }))
    }

    fn longest_text(&self) -> usize {
        LONGEST_TEXT
    }

    /// A check that is under way, the wait for a poll, the selection, and each attempt.
    fn timeout(&self) -> Duration {
        self.own.reply_timeout.0 * (3 + u32::from(self.own.attempts))
            + if self.own.control_station {
                Duration::ZERO
            } else {
                self.own.silence.0
            }
    }
}

struct Espa {
    config: OnLine<Config>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Taken out while it is in use, so that an exchange which is cut short leaves no half-used line behind.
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
                .is_some_and(|status| status.starts_with('1'));
            self.replies.extend(self.calls.replies_to(&block));
        }
    }
}

impl Espa {
    async fn station(&self, state: &mut State) -> Result<Station, PageError> {
        let Config {
            station,
            peer,
            reply_timeout,
            ..
        } = self.config.own;
        match state.station.take() {
            Some(station) => Ok(station),
            None => Ok(Station::new(
                self.config.line.open(Framing::SEVEN_E_2).await?,
                [b'0' + station, b'0' + peer],
                reply_timeout.0,
            )),
        }
    }

    fn block(&self, page: &Page, address: &str, calls: &Calls) -> Option<Block> {
        let own = &self.config.own;
        let (beep, priority) = if page.priority == Priority::High {
            (own.beep_high, "1")
        } else {
            (own.beep_medium, "2")
        };
        let mut records = vec![(record::ADDRESS, address.to_owned())];
        match page.action {
            Action::Call => {
                let text = pager_text(&page.text, LONGEST_TEXT);
                records.extend([
                    (record::TEXT, text),
                    (record::BEEP, beep.to_string()),
                    (record::CALL_TYPE, "3".into()),
                    (record::PRIORITY, priority.into()),
                ]);
            }
            Action::Cancel if own.send_cancel => {
                if calls.is_shared(&page.incident, address) {
                    records.push((
                        record::TEXT,
                        calls.text_of(&page.incident, address)?.to_owned(),
                    ));
                }
                records.push((record::CALL_TYPE, "1".into()));
            }
            Action::Acknowledged | Action::Cancel => return None,
        }
        Some(Block {
            header: header::CALL,
            records,
        })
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
        let (own, state) = (&self.config.own, &mut *self.state.lock().await);
        let address = match pager_address(page, own.default_pager.as_deref()) {
            // Its call never went out.
            Err(_) if page.action != Action::Call => return Ok(()),
            address => address?,
        };
        if let Some(block) = self.block(page, address, &state.calls) {
            let mut station = self.station(state).await?;
            station.has_answered = false;
            let sent = match own.control_station {
                true => station.take_line_and_send(&block, own.attempts).await,
                false if station.await_poll(own.silence.0).await? => {
                    station.send(&block, own.attempts).await
                }
                false => Err(self.unpolled()),
            };
            state.take_blocks(&mut station);
            // A peer that answered, even with a refusal, is still there.
            state.station = Some(station).filter(|station| station.has_answered);
            sent?;
            state.is_transmitter_down = false;
        }
        match page.action {
            Action::Call => state.calls.handle_sent(
                &page.incident,
                address,
                &pager_text(&page.text, LONGEST_TEXT),
            ),
            Action::Acknowledged => {}
            Action::Cancel => state
                .calls
                .handle_ended(Instant::now(), &page.incident, address),
        }
        Ok(())
    }

    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        let (own, state) = (&self.config.own, &mut *self.state.lock().await);
        let mut station = self.station(state).await?;
        let before = station.last_heard;
        let served = match own.control_station {
            true => station.poll_peer().await,
            false if station.await_poll(TURN).await? => station.release().await,
            false => Ok(()),
        };
        state.take_blocks(&mut station);
        served?;
        let has_timed_out = station.last_heard.elapsed() > own.silence.0;
        state.is_unpolled = station.last_heard == before && (state.is_unpolled || has_timed_out);
        state.station = Some(station).filter(|_| !has_timed_out);
        match (
            state.is_unpolled,
            state.is_transmitter_down && state.replies.is_empty(),
        ) {
            (true, _) => Err(self.unpolled()),
            (false, true) => Err(PageError::Unavailable(
                "the paging system reports that its transmitter has failed".into(),
            )),
            (false, false) => Ok(std::mem::take(&mut state.replies)),
        }
    }

    fn check_every(&self) -> Option<Duration> {
        Some(if self.config.own.control_station {
            Duration::from_secs(1)
        } else {
            Duration::ZERO
        })
    }
}

#[cfg(any(test, fuzzing))]
/// A page counts as sent only if the peer has said ACK twice, and a block that is taken survives a round trip.
pub(crate) fn fuzz(bytes: &[u8]) {
    crate::line::hearing(bytes, async |line| {
        let mut station = Station::new(line, *b"12", Duration::from_secs(1));
        let sent = station
            .send(
                &Block {
                    header: header::CALL,
                    records: Vec::new(),
                },
                2,
            )
            .await;
        assert!(
            sent.is_err()
                || bytes
                    .iter()
                    .filter(|byte| *byte & 0x7f == block::ACK)
                    .count()
                    >= 2
        );
        while station.await_poll(Duration::from_secs(1)).await.is_ok() {}
        station.received.iter().for_each(|block| {
            assert_eq!(Block::decode(&block.encode()[1..]).as_ref(), Some(block))
        });
    });
}
