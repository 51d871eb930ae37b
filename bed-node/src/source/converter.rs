//! The two analogue-to-digital converters that a mat can be wired to.

use std::time::Duration;

use hardware::{BusError, I2cBus, SpiChip};

use super::error::SourceError;

/// Measures one input when asked, so that the host's clock times every sample.
pub(super) trait Converter {
    /// The input as a share of full scale: 0 and 1 are the rails.
    fn convert(&mut self, input: u8) -> Result<f64, SourceError>;
}

pub(super) struct Mcp3008 {
    pub(super) chip: SpiChip,
}

impl Converter for Mcp3008 {
    fn convert(&mut self, input: u8) -> Result<f64, SourceError> {
        const START: u8 = 0x01;
        const SINGLE_ENDED: u8 = 0x80;
        let mut reply = [0; 3];
        self.chip
            .transfer(&mut reply, &[START, SINGLE_ENDED | input << 4, 0x00])
            .map_err(|BusError(cause)| SourceError::SpiTransfer(cause))?;

        let [_, high, low] = reply;
        // The chip sends a zero before its ten bits. A line that nothing drives does not.
        if high & 0x04 != 0 {
            return Err(SourceError::Mcp3008Missing);
        }
        Ok(f64::from(u16::from_be_bytes([high & 0x03, low])) / 1023.0)
    }
}

pub(super) struct Ads1115 {
    pub(super) bus: I2cBus,
    pub(super) address: u8,
}

impl Ads1115 {
    const RESULT_REGISTER: u8 = 0x00;
    const CONFIG_REGISTER: u8 = 0x01;
    /// Writing this bit starts a conversion, and it reads as set once that has ended.
    const START_OR_IDLE: u8 = 0x80;

    fn start_conversion(&mut self, input: u8) -> Result<(), SourceError> {
        // The input is measured against ground, over ±4.096 V, in a single shot.
        let high = Self::START_OR_IDLE | (4 + input) << 4 | 0x03;
        // The rate is 860 a second, and the comparator is off.
        let low = 0xe3;
        self.bus
            .write(self.address, &[Self::CONFIG_REGISTER, high, low])
            .map_err(Self::unplugged)
    }

    fn read(&mut self, register: u8) -> Result<[u8; 2], SourceError> {
        let mut bytes = [0; 2];
        self.bus
            .write_read(self.address, &[register], &mut bytes)
            .map_err(Self::unplugged)?;
        Ok(bytes)
    }

    fn unplugged(BusError(cause): BusError) -> SourceError {
        SourceError::I2cTransfer {
            chip: "ADS1115",
            cause,
        }
    }
}

impl Converter for Ads1115 {
    /// Asks for one conversion at a time. Left running, the chip's loose clock would repeat and
    /// skip samples.
    fn convert(&mut self, input: u8) -> Result<f64, SourceError> {
        self.start_conversion(input)?;

        for wait in [1200, 300, 300, 1000, 5000] {
            std::thread::sleep(Duration::from_micros(wait));
            let [status, _] = self.read(Self::CONFIG_REGISTER)?;
            if status & Self::START_OR_IDLE != 0 {
                let count = i16::from_be_bytes(self.read(Self::RESULT_REGISTER)?);
                return Ok((f64::from(count) / 32_767.0).max(0.0));
            }
        }
        Err(SourceError::Ads1115Busy)
    }
}

#[cfg(test)]
mod tests {
    use embedded_hal::i2c::{self, I2c};
    use embedded_hal::spi::{self, SpiDevice};

    use super::*;

    enum SimulatedMcp {
        /// An MCP3008 whose input N is at 256 × N.
        PluggedIn,
        /// A line that floats high.
        Missing,
    }

    impl spi::ErrorType for SimulatedMcp {
        type Error = BusError;
    }

    impl SpiDevice for SimulatedMcp {
        fn transaction(
            &mut self,
            operations: &mut [spi::Operation<'_, u8>],
        ) -> Result<(), BusError> {
            let [spi::Operation::Transfer(reply, [0x01, select @ 0x80..=0xff, 0x00])] = operations
            else {
                panic!("not one single-ended transfer")
            };
            let bytes = match self {
                Self::PluggedIn => [0xff, 0xf8 | *select >> 4 & 3, 0x00],
                Self::Missing => [0xff; 3],
            };
            reply.copy_from_slice(&bytes);
            Ok(())
        }
    }

    #[test]
    fn the_mcp3008_reads_the_input_asked_for_and_notices_when_it_is_missing() {
        let convert = |chip: SimulatedMcp| {
            let chip = Box::new(chip);
            Mcp3008 { chip }.convert(2)
        };
        assert_eq!(convert(SimulatedMcp::PluggedIn).unwrap(), 512.0 / 1023.0);
        assert!(convert(SimulatedMcp::Missing).is_err());
    }

    /// An ADS1115 at 0x48 whose input N is at 13200 + N, and which is busy for this many polls.
    struct SimulatedAds {
        config: u16,
        result: u16,
        busy_for: u8,
    }

    impl i2c::ErrorType for SimulatedAds {
        type Error = BusError;
    }

    impl I2c for SimulatedAds {
        fn transaction(
            &mut self,
            address: u8,
            operations: &mut [i2c::Operation<'_>],
        ) -> Result<(), BusError> {
            use i2c::Operation::{Read, Write};
            match operations {
                _ if address != 0x48 => return Err(BusError("no acknowledge".into())),
                [Write([1, high, low])] => self.config = u16::from_be_bytes([*high, *low]),
                [Write([1]), Read(bytes)] if self.busy_for > 0 => {
                    self.busy_for -= 1;
                    bytes.copy_from_slice(&(self.config & 0x7fff).to_be_bytes());
                }
                [Write([1]), Read(bytes)] => {
                    assert_eq!(self.config & 0xcfff, 0xc3e3);
                    self.result = 13_200 + (self.config >> 12 & 3);
                    bytes.copy_from_slice(&self.config.to_be_bytes());
                }
                [Write([0]), Read(bytes)] => bytes.copy_from_slice(&self.result.to_be_bytes()),
                _ => panic!("not a register access"),
            }
            Ok(())
        }
    }

    #[test]
    fn the_ads1115_waits_for_each_conversion() {
        let convert = |address, busy_for| {
            let bus = Box::new(SimulatedAds {
                config: 0x8583,
                result: 0,
                busy_for,
            });
            Ads1115 { bus, address }.convert(3)
        };
        assert_eq!(convert(0x48, 2).unwrap(), 13_203.0 / 32_767.0);

        let busy = convert(0x48, 99).unwrap_err();
        assert!(busy.to_string().contains("does not finish"));
        let elsewhere = convert(0x49, 0).unwrap_err();
        assert!(elsewhere.to_string().contains("plugged in"));
    }
}
