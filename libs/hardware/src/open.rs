//! Opens pins, buses and serial ports. On systems other than Linux each attempt fails and says why.

use std::path::Path;

use crate::device::{I2cBus, Input, Output, Serial, SpiChip};
use crate::platform;
use crate::settings::{Framing, Pin};

/// Takes a pin as an output, in the given state from its first moment.
pub fn output(pin: Pin, is_active: bool) -> Result<Box<dyn Output>, String> {
    platform::output(pin, is_active).map_err(|error| error.to_string())
}

/// Takes a pin as an input, pulled to its inactive level.
pub fn input(pin: Pin) -> Result<Box<dyn Input>, String> {
    platform::input(pin).map_err(|error| error.to_string())
}

/// Opens `/dev/i2c-N`.
pub fn i2c_bus(number: u8) -> Result<I2cBus, String> {
    platform::i2c_bus(number).map_err(|error| error.to_string())
}

/// Opens the chip on this chip-select line of the first SPI bus, in mode 0.
pub fn spi_device(chip_select: u8) -> Result<SpiChip, String> {
    platform::spi_device(chip_select).map_err(|error| error.to_string())
}

/// Opens a serial port, without flow control.
pub fn serial_port(path: &Path, baud: u32, framing: Framing) -> Result<Box<dyn Serial>, String> {
    platform::serial_port(path, baud, framing).map_err(|error| error.to_string())
}
