//! `relay`: contacts on a Raspberry Pi's pins.

use std::sync::Arc;

use alarm_engine::Span;
use async_trait::async_trait;
use hardware::{Input, Output, Pin};
use serde::Deserialize;
use service::ConfigFile;

use super::bank::{Bank, Contacts};
use super::settings::{Sense, SettingError, check_outputs};
use crate::adapter::{Adapter, PageError};
use crate::exchange;
use crate::protocol::{OpenError, Protocol, RefusedSetting};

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
    /// Opens the adapter with pins from anywhere, so that tests can supply their own.
    pub(super) fn open_with(
        &self,
        output: impl Fn(Pin, bool) -> Result<Box<dyn Output>, OpenError>,
        input: impl Fn(Pin) -> Result<Box<dyn Input>, OpenError>,
    ) -> Result<Arc<dyn Adapter>, OpenError> {
        let idle_level = self.contact == Sense::NormallyClosed;
        let mut relays = Vec::new();
        for wiring in &self.outputs {
            let pin = output(wiring.pin, idle_level)?;
            let reset = match wiring.reset {
                Some(reset) => Some(input(reset)?),
                None => None,
            };
            relays.push(Relay {
                number: wiring.pin.number(),
                level: idle_level,
                pin,
                reset,
            });
        }

        let beds = self.outputs.iter().map(|wiring| wiring.bed.clone());
        let contacts = Contacts::new(relays, beds, self.contact, self.pulse);
        Ok(Arc::new(contacts))
    }
}

impl Protocol for Config {
    fn prepare(&mut self, _: &ConfigFile) -> Result<(), RefusedSetting> {
        let mut pins = Vec::new();
        for wiring in &self.outputs {
            pins.push(wiring.pin);
            if let Some(reset) = wiring.reset {
                pins.push(reset);
            }
        }
        hardware::check_pins(pins)
            .map_err(|cause| RefusedSetting::new("outputs", SettingError::PinUsedTwice(cause)))?;

        check_outputs(self.outputs.len(), self.pulse)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, OpenError> {
        self.open_with(
            |pin, level| hardware::output(pin, level).map_err(OpenError::Pin),
            |pin| hardware::input(pin).map_err(OpenError::Pin),
        )
    }
}

struct Relay {
    number: u8,
    level: bool,
    pin: Box<dyn Output>,
    reset: Option<Box<dyn Input>>,
}

impl Relay {
    fn is_reset_pressed(&self) -> bool {
        self.reset.as_ref().is_some_and(|reset| reset.is_active())
    }
}

#[async_trait]
impl Bank for Vec<Relay> {
    async fn set(&mut self, levels: &[bool]) -> Result<(), PageError> {
        for (relay, &level) in self.iter_mut().zip(levels) {
            relay.pin.set(level);
            if relay.level != level {
                relay.level = level;
                let state = if level { "on" } else { "off" };
                exchange::sent(format!("GPIO {} {state}", relay.number).as_bytes());
            }
        }
        Ok(())
    }

    async fn pressed(&mut self) -> Result<Vec<bool>, PageError> {
        Ok(self.iter().map(Relay::is_reset_pressed).collect())
    }
}
