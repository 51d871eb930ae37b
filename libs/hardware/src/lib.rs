//! A Raspberry Pi's pins, buses and serial ports.
//!
//! Only `pi.rs` knows rppal. Drivers see the `embedded-hal` traits and this crate's own, so they
//! are tested against simulated chips, and the library can be replaced.

mod device;
mod open;
#[cfg_attr(target_os = "linux", path = "pi.rs")]
#[cfg_attr(not(target_os = "linux"), path = "elsewhere.rs")]
mod platform;
mod settings;

pub use device::{BusError, I2cBus, Input, Output, Serial, SpiChip};
pub use open::{i2c_bus, input, output, serial_port, spi_device};
pub use settings::{Framing, Pin, check_pins};
