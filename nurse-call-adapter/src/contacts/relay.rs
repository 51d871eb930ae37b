//! `relay`: contacts on a Raspberry Pi's pins.

use std::sync::Arc;

use alarm_engine::Span;
use async_trait::async_trait;
use hardware::{Input, Output, Pin};
use serde::Deserialize;
use service::ConfigFile;

use super::{Bank, Contacts, Sense, check_outputs};
use crate::protocol::Protocol;
use crate::{Adapter, PageError, exchange};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    #[serde(default)]
    contact: Sense,
    pulse: Option<Span>,
    outputs: Vec<Wiring>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Wiring {
    bed: Option<String>,
    pin: Pin,
    reset: Option<Pin>,
}

impl Config {
    /// With pins from anywhere, so that tests can supply their own.
    pub(super) fn open_with(
        &self,
        output: impl Fn(Pin, bool) -> Result<Box<dyn Output>, String>,
        input: impl Fn(Pin) -> Result<Box<dyn Input>, String>,
    ) -> Result<Arc<dyn Adapter>, String> {
        let level = self.contact == Sense::NormallyClosed;
        let open = |wiring: &Wiring| {
            Ok(Relay {
                number: wiring.pin.number(),
                level,
                pin: output(wiring.pin, level)?,
                reset: wiring.reset.map(&input).transpose()?,
            })
        };
        let relays = self
            .outputs
            .iter()
            .map(open)
            .collect::<Result<Vec<_>, String>>()?;
        Ok(Arc::new(Contacts::new(
            relays,
            self.outputs.iter().map(|wiring| wiring.bed.clone()),
            self.contact,
            self.pulse,
        )))
    }
}

impl Protocol for Config {
    fn prepare(&mut self, _: &ConfigFile) -> Result<(), (&'static str, String)> {
        let pins = self
            .outputs
            .iter()
            .flat_map(|wiring| [Some(wiring.pin), wiring.reset])
            .flatten();
        hardware::check_pins(pins).map_err(|cause| ("outputs", cause))?;
        check_outputs(self.outputs.len(), self.pulse)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, String> {
        self.open_with(hardware::output, hardware::input)
    }
}

struct Relay {
    number: u8,
    level: bool,
    pin: Box<dyn Output>,
    reset: Option<Box<dyn Input>>,
}

#[async_trait]
impl Bank for Vec<Relay> {
    async fn set(&mut self, levels: &[bool]) -> Result<(), PageError> {
        for (relay, level) in self.iter_mut().zip(levels) {
            relay.pin.set(*level);
            if std::mem::replace(&mut relay.level, *level) != *level {
                exchange::sent(
                    format!(
                        "GPIO {} {}",
                        relay.number,
                        if *level { "on" } else { "off" }
                    )
                    .as_bytes(),
                );
            }
        }
        Ok(())
    }

    async fn pressed(&mut self) -> Result<Vec<bool>, PageError> {
        Ok(self
            .iter()
            .map(|relay| relay.reset.as_ref().is_some_and(|reset| reset.is_active()))
            .collect())
    }
}
