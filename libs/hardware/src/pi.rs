//! Opens a Raspberry Pi's hardware through rppal. On any other Linux computer only serial ports
//! open.

use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use embedded_hal::{i2c, spi};
use rppal::gpio::{Gpio, InputPin, OutputPin};
use rppal::spi::{Bus, Mode, SimpleHalSpiDevice, SlaveSelect, Spi};
use rppal::uart::{Parity, ParityCheck, Uart};

use crate::device::{BusError, I2cBus, Input, Output, Serial, SpiChip};
use crate::settings::{Framing, Pin};

/// Within the MCP3008's limit at 3.3 V.
const SPI_HZ: u32 = 1_000_000;

/// Why a pin, a bus or a port does not open.
#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error("cannot use GPIO {0}: this computer is not a Raspberry Pi")]
    NotAPi(u8),
    #[error("cannot use GPIO {number}: {cause}")]
    Gpio {
        number: u8,
        cause: rppal::gpio::Error,
    },
    #[error("cannot open /dev/i2c-{number} (is this a Pi, with I2C on?): {cause}")]
    I2c {
        number: u8,
        cause: rppal::i2c::Error,
    },
    #[error("chip_select must be 0 or 1")]
    NoSuchChipSelect,
    #[error("cannot open /dev/spidev0.{chip_select} (is this a Pi, with SPI on?): {cause}")]
    Spi {
        chip_select: u8,
        cause: rppal::spi::Error,
    },
    #[error("cannot open {path}: {cause}")]
    Serial {
        path: PathBuf,
        cause: rppal::uart::Error,
    },
}

fn claim(pin: Pin) -> Result<rppal::gpio::Pin, OpenError> {
    let number = pin.number;
    let claimed = Gpio::new().and_then(|gpio| gpio.get(number));
    claimed.map_err(|cause| match cause {
        rppal::gpio::Error::UnknownModel => OpenError::NotAPi(number),
        cause => OpenError::Gpio { number, cause },
    })
}

pub(crate) fn output(pin: Pin, is_active: bool) -> Result<Box<dyn Output>, OpenError> {
    let claimed = claim(pin)?;
    let is_active_high = pin.is_active_high.unwrap_or(true);
    let pin = if is_active == is_active_high {
        claimed.into_output_high()
    } else {
        claimed.into_output_low()
    };
    Ok(Box::new(PiOutput {
        pin,
        is_active_high,
    }))
}

struct PiOutput {
    pin: OutputPin,
    is_active_high: bool,
}

impl Output for PiOutput {
    fn set(&mut self, is_active: bool) {
        // This fails only if rppal's own PWM thread has panicked, which ends the process.
        let _ = self.pin.clear_pwm();
        self.pin.write((is_active == self.is_active_high).into());
    }

    fn pulse(&mut self, hertz: f64, share: f64) {
        let share_high = if self.is_active_high {
            share
        } else {
            1.0 - share
        };
        // As in `set`, this fails only after a panic.
        let _ = self.pin.set_pwm_frequency(hertz, share_high);
    }
}

pub(crate) fn input(pin: Pin) -> Result<Box<dyn Input>, OpenError> {
    let claimed = claim(pin)?;
    let is_active_high = pin.is_active_high.unwrap_or(false);
    let pin = if is_active_high {
        claimed.into_input_pulldown()
    } else {
        claimed.into_input_pullup()
    };
    Ok(Box::new(PiInput {
        pin,
        is_active_high,
    }))
}

struct PiInput {
    pin: InputPin,
    is_active_high: bool,
}

impl Input for PiInput {
    fn is_active(&self) -> bool {
        self.pin.is_high() == self.is_active_high
    }
}

fn bus_error(error: impl ToString) -> BusError {
    BusError(error.to_string())
}

pub(crate) fn i2c_bus(number: u8) -> Result<I2cBus, OpenError> {
    let bus =
        rppal::i2c::I2c::with_bus(number).map_err(|cause| OpenError::I2c { number, cause })?;
    Ok(Box::new(PiI2c(bus)))
}

struct PiI2c(rppal::i2c::I2c);

impl i2c::ErrorType for PiI2c {
    type Error = BusError;
}

impl i2c::I2c for PiI2c {
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [i2c::Operation<'_>],
    ) -> Result<(), BusError> {
        // Rppal's own implementation puts a stop between a write and a read, where the trait
        // promises a repeated start.
        if let [i2c::Operation::Write(write), i2c::Operation::Read(read)] = operations {
            self.0
                .set_slave_address(address.into())
                .map_err(bus_error)?;
            return self.0.write_read(write, read).map_err(bus_error);
        }
        self.0.transaction(address, operations).map_err(bus_error)
    }
}

pub(crate) fn spi_device(chip_select: u8) -> Result<SpiChip, OpenError> {
    let select = match chip_select {
        0 => SlaveSelect::Ss0,
        1 => SlaveSelect::Ss1,
        _ => return Err(OpenError::NoSuchChipSelect),
    };
    let spi = Spi::new(Bus::Spi0, select, SPI_HZ, Mode::Mode0)
        .map_err(|cause| OpenError::Spi { chip_select, cause })?;
    Ok(Box::new(PiSpi(SimpleHalSpiDevice::new(spi))))
}

struct PiSpi(SimpleHalSpiDevice);

impl spi::ErrorType for PiSpi {
    type Error = BusError;
}

impl spi::SpiDevice for PiSpi {
    fn transaction(&mut self, operations: &mut [spi::Operation<'_, u8>]) -> Result<(), BusError> {
        self.0.transaction(operations).map_err(bus_error)
    }
}

pub(crate) fn serial_port(
    path: &Path,
    baud: u32,
    framing: Framing,
) -> Result<Box<dyn Serial>, OpenError> {
    // A pseudo-terminal, as from a serial server's driver, has no framing and refuses to be given
    // one.
    let is_virtual = path
        .canonicalize()
        .is_ok_and(|path| path.starts_with("/dev/pts"));
    let framing = if is_virtual {
        Framing {
            stop_bits: framing.stop_bits,
            ..Framing::EIGHT_N_1
        }
    } else {
        framing
    };

    match open_uart(path, baud, framing) {
        Ok(uart) => Ok(Box::new(PiSerial(uart))),
        Err(cause) => Err(OpenError::Serial {
            path: path.to_owned(),
            cause,
        }),
    }
}

fn open_uart(path: &Path, baud: u32, framing: Framing) -> rppal::uart::Result<Uart> {
    let parity = match framing.parity {
        b'E' => Parity::Even,
        b'O' => Parity::Odd,
        _ => Parity::None,
    };
    let mut uart = Uart::with_path(path, baud, parity, framing.data_bits, framing.stop_bits)?;
    uart.set_parity_check(ParityCheck::Strip)?;
    Ok(uart)
}

struct PiSerial(Uart);

impl Serial for PiSerial {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // An unplugged port reads as empty for ever, but fails this question.
        self.0.input_len().map_err(io::Error::other)?;
        self.0.read(buffer).map_err(io::Error::other)
    }

    fn write(&mut self, mut bytes: &[u8], patience: Duration) -> io::Result<()> {
        let start = Instant::now();
        loop {
            let written = self.0.write(bytes).map_err(io::Error::other)?;
            bytes = &bytes[written..];
            if bytes.is_empty() {
                return Ok(());
            }
            if start.elapsed() > patience {
                return Err(io::ErrorKind::TimedOut.into());
            }
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}
