//! The adapter that works any bank of dry contacts.

use std::time::Duration;

use alarm_engine::Span;
use async_trait::async_trait;
use service::Clock;
use tokio::sync::Mutex;

use super::calls::Calls;
use super::settings::Sense;
use crate::adapter::{Adapter, PageError, Reply};
use crate::page::Page;

/// A row of outputs, each perhaps with a reset input.
#[async_trait]
pub(super) trait Bank: Send {
    /// Switches each output on or off, and confirms that as far as the hardware allows.
    async fn set(&mut self, levels: &[bool]) -> Result<(), PageError>;

    /// For each output, whether its reset input is pressed.
    async fn pressed(&mut self) -> Result<Vec<bool>, PageError>;
}

pub(super) struct Contacts<B> {
    sense: Sense,
    clock: Clock,
    state: Mutex<State<B>>,
}

struct State<B> {
    calls: Calls,
    bank: B,
}

impl<B: Bank> Contacts<B> {
    /// `beds` has each output's bed, or none for an output of the whole ward.
    pub(super) fn new(
        bank: B,
        beds: impl Iterator<Item = Option<String>>,
        sense: Sense,
        pulse: Option<Span>,
    ) -> Self {
        let calls = Calls::new(beds, pulse.map(|Span(duration)| duration));
        Self {
            sense,
            clock: Clock::start(),
            state: Mutex::new(State { calls, bank }),
        }
    }

    async fn set_outputs(&self, state: &mut State<B>) -> Result<(), PageError> {
        let levels: Vec<bool> = state
            .calls
            .calling(self.clock.now())
            .map(|is_calling| self.sense.level(is_calling))
            .collect();
        state.bank.set(&levels).await
    }
}

#[async_trait]
impl<B: Bank> Adapter for Contacts<B> {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        let mut state = self.state.lock().await;
        state.calls.handle_page(self.clock.now(), page)?;
        self.set_outputs(&mut state).await
    }

    /// Also ends pulses, and puts back what a module forgot when it lost power.
    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        let mut state = self.state.lock().await;
        self.set_outputs(&mut state).await?;

        let pressed = state.bank.pressed().await?;
        Ok(state.calls.handle_inputs(&pressed))
    }

    fn check_every(&self) -> Option<Duration> {
        Some(Duration::from_millis(100))
    }
}
