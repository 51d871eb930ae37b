//! On systems other than Linux nothing opens, and each attempt says why.

use std::path::{Path, PathBuf};

use crate::device::{I2cBus, Input, Output, Serial, SpiChip};
use crate::settings::{Framing, Pin};

/// What was asked for. Trying again cannot help.
#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error("cannot use GPIO {0}: {ONLY_LINUX}")]
    Gpio(u8),
    #[error("cannot use I2C: {ONLY_LINUX}")]
    I2c,
    #[error("cannot use SPI: {ONLY_LINUX}")]
    Spi,
    #[error("cannot use {0}: {ONLY_LINUX}")]
    Serial(PathBuf),
}

const ONLY_LINUX: &str = "Wardwatch drives hardware only on Linux";

pub(crate) fn output(pin: Pin, _is_active: bool) -> Result<Box<dyn Output>, OpenError> {
    Err(OpenError::Gpio(pin.number))
}

pub(crate) fn input(pin: Pin) -> Result<Box<dyn Input>, OpenError> {
    Err(OpenError::Gpio(pin.number))
}

pub(crate) fn i2c_bus(_number: u8) -> Result<I2cBus, OpenError> {
    Err(OpenError::I2c)
}

pub(crate) fn spi_device(_chip_select: u8) -> Result<SpiChip, OpenError> {
    Err(OpenError::Spi)
}

pub(crate) fn serial_port(
    path: &Path,
    _baud: u32,
    _framing: Framing,
) -> Result<Box<dyn Serial>, OpenError> {
    Err(OpenError::Serial(path.to_owned()))
}
