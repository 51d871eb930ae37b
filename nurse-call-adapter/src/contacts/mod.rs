//! Dry contacts, whether on a Pi's pins (`relay`) or on an I/O module (`modbus`).

mod calls;
pub(crate) mod modbus;
pub(crate) mod relay;
#[cfg(test)]
mod tests;

use std::time::Duration;

use alarm_engine::Span;
use async_trait::async_trait;
use serde::Deserialize;
use service::Clock;
use tokio::sync::Mutex;

use self::calls::Calls;
use crate::{Adapter, Page, PageError, Reply};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Sense {
    /// The output is on to call.
    #[default]
    NormallyOpen,
    /// The output is on while all is well, so a dead computer or a cut wire calls too.
    NormallyClosed,
}

fn check_outputs(count: usize, pulse: Option<Span>) -> Result<(), (&'static str, String)> {
    if !(1..=256).contains(&count) {
        return Err(("outputs", "outputs must list 1 to 256 contacts".into()));
    }
    match pulse.filter(|pulse| pulse.0.as_millis() < 200 || *pulse > Span::seconds(30)) {
        Some(_) => Err(("pulse", "pulse must be from 200ms to 30s".into())),
        None => Ok(()),
    }
}

/// A row of outputs, each perhaps with a reset input.
#[async_trait]
trait Bank: Send {
    /// Makes the outputs so, as far as can be confirmed.
    async fn set(&mut self, levels: &[bool]) -> Result<(), PageError>;

    /// For each output, whether its reset input is pressed.
    async fn pressed(&mut self) -> Result<Vec<bool>, PageError>;
}

struct Contacts<B> {
    sense: Sense,
    clock: Clock,
    state: Mutex<(Calls, B)>,
}

impl<B: Bank> Contacts<B> {
    fn new(
        bank: B,
        beds: impl Iterator<Item = Option<String>>,
        sense: Sense,
        pulse: Option<Span>,
    ) -> Self {
        Self {
            sense,
            clock: Clock::start(),
            state: Mutex::new((Calls::new(beds, pulse.map(|pulse| pulse.0)), bank)),
        }
    }

    fn levels(&self, calls: &Calls) -> Vec<bool> {
        calls
            .calling(self.clock.now())
            .map(|is_calling| is_calling == (self.sense == Sense::NormallyOpen))
            .collect()
    }
}

#[async_trait]
impl<B: Bank> Adapter for Contacts<B> {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        let (calls, bank) = &mut *self.state.lock().await;
        calls.handle_page(self.clock.now(), page)?;
        bank.set(&self.levels(calls)).await
    }

    /// Also ends pulses, and puts back what a module forgot when it lost power.
    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        let (calls, bank) = &mut *self.state.lock().await;
        bank.set(&self.levels(calls)).await?;
        Ok(calls.handle_inputs(&bank.pressed().await?))
    }

    fn check_every(&self) -> Option<Duration> {
        Some(Duration::from_millis(100))
    }
}
