//! The two analogue-to-digital converters that a mat can be wired to.

use std::time::Duration;

use hardware::{I2cBus, SpiChip};

/// Measures one input when asked, so that the host's clock times every sample.
pub(super) trait Converter {
    /// The input as a share of full scale: 0 and 1 are the rails.
    fn convert(&mut self, input: u8) -> Result<f64, String>;
}

pub(super) struct Mcp3008(pub(super) SpiChip);

impl Converter for Mcp3008 {
    fn convert(&mut self, input: u8) -> Result<f64, String> {
        let mut reply = [0; 3];
        self.0
            .transfer(&mut reply, &[0x01, 0x80 | input << 4, 0x00])?;
        // The chip sends a zero before its ten bits. A line that nothing drives does not.
        if reply[1] & 0x04 != 0 {
            return Err("the MCP3008 does not answer; is it plugged in?".into());
        }
        Ok(f64::from(u16::from_be_bytes([reply[1] & 0x03, reply[2]])) / 1023.0)
    }
}

pub(super) struct Ads1115 {
    pub(super) bus: I2cBus,
    pub(super) address: u8,
}

impl Ads1115 {
    fn register(&mut self, number: u8) -> Result<[u8; 2], hardware::BusError> {
        let mut bytes = [0; 2];
        self.bus
            .write_read(self.address, &[number], &mut bytes)
            .map(|()| bytes)
    }
}

impl Converter for Ads1115 {
    /// One conversion at a time: left running, the chip's loose clock would repeat and skip samples.
    fn convert(&mut self, input: u8) -> Result<f64, String> {
        const START_OR_IDLE: u8 = 0x80;
        let unplugged = |error: hardware::BusError| {
            format!(
                "the ADS1115 does not answer; is it plugged in? ({})",
                error.0
            )
        };
        // Against ground, ±4.096 V, single shot; 860 a second, comparator off.
        self.bus
            .write(
                self.address,
                &[0x01, START_OR_IDLE | (4 + input) << 4 | 0x03, 0xe3],
            )
            .map_err(unplugged)?;
        for wait in [1200, 300, 300, 1000, 5000] {
            std::thread::sleep(Duration::from_micros(wait));
            if self.register(0x01).map_err(unplugged)?[0] & START_OR_IDLE != 0 {
                return Ok((f64::from(i16::from_be_bytes(
                    self.register(0x00).map_err(unplugged)?,
                )) / 32_767.0)
                    .max(0.0));
            }
        }
        Err("the ADS1115 does not finish its conversions".into())
    }
}

#[cfg(test)]
mod tests {
    use embedded_hal::i2c::{self, I2c};
    use embedded_hal::spi::{self, SpiDevice};
    use hardware::BusError;

    use super::*;

    /// An MCP3008 whose input N is at 256 × N, or a line that floats high.
    struct SimulatedMcp(bool);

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
            reply.copy_from_slice(&if self.0 {
                [0xff, 0xf8 | *select >> 4 & 3, 0x00]
            } else {
                [0xff; 3]
            });
            Ok(())
        }
    }

    #[test]
    fn the_mcp3008_reads_the_input_asked_for_and_notices_when_it_is_missing() {
        assert_eq!(
            Mcp3008(Box::new(SimulatedMcp(true))).convert(2),
            Ok(512.0 / 1023.0)
        );
        assert!(Mcp3008(Box::new(SimulatedMcp(false))).convert(2).is_err());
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
            Ads1115 {
                bus: Box::new(SimulatedAds {
                    config: 0x8583,
                    result: 0,
                    busy_for,
                }),
                address,
            }
            .convert(3)
        };
        assert_eq!(convert(0x48, 2), Ok(13_203.0 / 32_767.0));
        assert!(
            convert(0x48, 99).unwrap_err().contains("does not finish")
                && convert(0x49, 0).unwrap_err().contains("plugged in")
        );
    }
}
