//! On systems other than Linux nothing opens, and each attempt says why.

use std::path::Path;

use crate::{Framing, I2cBus, Input, Output, Pin, Serial, SpiChip};

fn needs_linux<T>(what: impl std::fmt::Display) -> Result<T, String> {
    Err(format!(
        "cannot use {what}: Wardwatch drives hardware only on Linux"
    ))
}

/// Fails.
pub fn output(pin: Pin, _is_active: bool) -> Result<Box<dyn Output>, String> {
    needs_linux(format_args!("GPIO {}", pin.number))
}

/// Fails.
pub fn input(pin: Pin) -> Result<Box<dyn Input>, String> {
    needs_linux(format_args!("GPIO {}", pin.number))
}

/// Fails.
pub fn i2c_bus(_number: u8) -> Result<I2cBus, String> {
    needs_linux("I2C")
}

/// Fails.
pub fn spi_device(_chip_select: u8) -> Result<SpiChip, String> {
    needs_linux("SPI")
}

/// Fails.
pub fn serial_port(path: &Path, _baud: u32, _framing: Framing) -> Result<Box<dyn Serial>, String> {
    needs_linux(path.display())
}
