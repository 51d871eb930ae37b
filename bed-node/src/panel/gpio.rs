//! Where pins come from: a Pi, or a test.

use hardware::{Input, Output, Pin};

pub(crate) trait Gpio {
    /// Opens an output at the level given, so that it never has the other one even for a moment.
    fn output(&self, pin: Pin, is_active: bool) -> Result<Box<dyn Output>, PinError>;

    fn input(&self, pin: Pin) -> Result<Box<dyn Input>, PinError>;
}

/// A pin cannot be opened, so the bed must not start.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PinError {
    #[error("{0}")]
    OpenOutput(String),
    #[error("{0}")]
    OpenInput(String),
}

/// The pins of the Raspberry Pi that the bed runs on.
pub(crate) struct PiGpio;

impl Gpio for PiGpio {
    fn output(&self, pin: Pin, is_active: bool) -> Result<Box<dyn Output>, PinError> {
        hardware::output(pin, is_active).map_err(PinError::OpenOutput)
    }

    fn input(&self, pin: Pin) -> Result<Box<dyn Input>, PinError> {
        hardware::input(pin).map_err(PinError::OpenInput)
    }
}
