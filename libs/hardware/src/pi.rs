//! Opens a Raspberry Pi's hardware through rppal. On any other Linux computer only serial ports open.

use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use embedded_hal::{i2c, spi};
use rppal::gpio::{Gpio, InputPin, OutputPin};
use rppal::spi::{Bus, Mode, SimpleHalSpiDevice, SlaveSelect, Spi};
use rppal::uart::{Parity, ParityCheck, Uart};

use crate::{BusError, Framing, I2cBus, Input, Output, Pin, Serial, SpiChip};

/// Within the MCP3008's limit at 3.3 V.
const SPI_HZ: u32 = 1_000_000;

fn claim(pin: Pin) -> Result<rppal::gpio::Pin, String> {
    Gpio::new()
        .and_then(|gpio| gpio.get(pin.number))
        .map_err(|error| match error {
            rppal::gpio::Error::UnknownModel => {
                format!(
                    "cannot use GPIO {}: this computer is not a Raspberry Pi",
                    pin.number
                )
            }
            error => format!("cannot use GPIO {}: {error}", pin.number),
        })
}

/// Takes a pin as an output, in the given state from its first moment.
pub fn output(pin: Pin, is_active: bool) -> Result<Box<dyn Output>, String> {
    let (claimed, is_active_high) = (claim(pin)?, pin.is_active_high.unwrap_or(true));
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
        // Both calls fail only if rppal's own PWM thread has panicked, which ends the process.
        self.pin.clear_pwm().unwrap_or_default();
        self.pin.write((is_active == self.is_active_high).into());
    }

    fn pulse(&mut self, hertz: f64, share: f64) {
        self.pin
            .set_pwm_frequency(
                hertz,
                if self.is_active_high {
                    share
                } else {
                    1.0 - share
                },
            )
            .unwrap_or_default();
    }
}

/// Takes a pin as an input, pulled to its inactive level.
pub fn input(pin: Pin) -> Result<Box<dyn Input>, String> {
    let (claimed, is_active_high) = (claim(pin)?, pin.is_active_high.unwrap_or(false));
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

/// Opens `/dev/i2c-N`.
pub fn i2c_bus(number: u8) -> Result<I2cBus, String> {
    let bus = rppal::i2c::I2c::with_bus(number).map_err(|error| {
        format!("cannot open /dev/i2c-{number} (is this a Pi, with I2C on?): {error}")
    })?;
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
        // Rppal's own implementation puts a stop between a write and a read, where the trait promises a repeated start.
        if let [i2c::Operation::Write(write), i2c::Operation::Read(read)] = operations {
            return self
                .0
                .set_slave_address(address.into())
                .and_then(|()| self.0.write_read(write, read))
                .map_err(bus_error);
        }
        self.0.transaction(address, operations).map_err(bus_error)
    }
}

/// Opens the chip on this chip-select line of the first SPI bus, in mode 0.
pub fn spi_device(chip_select: u8) -> Result<SpiChip, String> {
    let select = *[SlaveSelect::Ss0, SlaveSelect::Ss1]
        .get(usize::from(chip_select))
        .ok_or("chip_select must be 0 or 1")?;
    let opened = Spi::new(Bus::Spi0, select, SPI_HZ, Mode::Mode0);
    let spi = opened.map_err(|error| {
        format!("cannot open /dev/spidev0.{chip_select} (is this a Pi, with SPI on?): {error}")
    })?;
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

/// Opens a serial port, without flow control.
pub fn serial_port(path: &Path, baud: u32, framing: Framing) -> Result<Box<dyn Serial>, String> {
    let parity = match framing.parity {
        b'E' => Parity::Even,
        b'O' => Parity::Odd,
        _ => Parity::None,
    };
    // A pseudo-terminal, as from a serial server's driver, has no framing and refuses to be given one.
    let is_virtual = path
        .canonicalize()
        .is_ok_and(|path| path.starts_with("/dev/pts"));
    let (parity, data_bits) = if is_virtual {
        (Parity::None, 8)
    } else {
        (parity, framing.data_bits)
    };
    let open = || {
        let mut uart = Uart::with_path(path, baud, parity, data_bits, framing.stop_bits)?;
        uart.set_parity_check(ParityCheck::Strip).map(|()| uart)
    };
    Ok(Box::new(PiSerial(open().map_err(|error| {
        format!("cannot open {}: {error}", path.display())
    })?)))
}

struct PiSerial(Uart);

impl Serial for PiSerial {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // An unplugged port reads as empty for ever, but fails this question.
        self.0
            .input_len()
            .and_then(|_| self.0.read(buffer))
            .map_err(io::Error::other)
    }

    fn write(&mut self, mut bytes: &[u8], patience: Duration) -> io::Result<()> {
        let start = Instant::now();
        loop {
            bytes = &bytes[self.0.write(bytes).map_err(io::Error::other)?..];
            match bytes {
                [] => return Ok(()),
                _ if start.elapsed() > patience => return Err(io::ErrorKind::TimedOut.into()),
                _ => std::thread::sleep(Duration::from_millis(5)),
            }
        }
    }
}
