//! What drivers see of an open pin, bus or serial port.

use std::io;
use std::time::Duration;

use embedded_hal::i2c::{self, I2c};
use embedded_hal::spi::{self, SpiDevice};

/// Why a transfer on a bus failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BusError(pub String);

impl i2c::Error for BusError {
    fn kind(&self) -> i2c::ErrorKind {
        i2c::ErrorKind::Other
    }
}

impl spi::Error for BusError {
    fn kind(&self) -> spi::ErrorKind {
        spi::ErrorKind::Other
    }
}

impl From<BusError> for String {
    fn from(error: BusError) -> Self {
        error.0
    }
}

/// An I2C bus.
pub type I2cBus = Box<dyn I2c<Error = BusError> + Send>;

/// One chip on an SPI bus.
pub type SpiChip = Box<dyn SpiDevice<Error = BusError> + Send>;

/// A pin that drives something.
pub trait Output: Send {
    /// Makes it active or not, whichever voltage that means.
    fn set(&mut self, is_active: bool);

    /// Makes it a square wave that is active for `share` of each cycle, until the next
    /// [`Self::set`].
    fn pulse(&mut self, hertz: f64, share: f64);
}

/// A pin that a contact drives.
pub trait Input: Send {
    /// Whether it is active, whichever voltage that means.
    fn is_active(&self) -> bool;
}

/// An open serial port.
pub trait Serial: Send {
    /// Reads what has arrived, without waiting.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize>;

    /// Writes all of `bytes`, waiting no longer than `patience` for room.
    fn write(&mut self, bytes: &[u8], patience: Duration) -> io::Result<()>;
}
