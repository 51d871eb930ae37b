//! `mat`: a piezo mat's elements, and perhaps a reference sensor, on an MCP3008 or an ADS1115.

use std::time::Duration;

use alarm_engine::{Catalogue, Channel, Point, Reading, Signal, Time, Wave};
use serde::Deserialize;
use service::ConfigFile;

use super::converter::{Ads1115, Converter, Mcp3008};
use super::driver::{Source, SourceKind};
use super::error::{SourceConfigError, SourceError};
use crate::messages::Delivery;

const PERIOD: Duration = Duration::from_millis(10);
/// The mat's amplifier idles half way, so an input that stays at a rail this long has lost its chip
/// or its wire.
const STUCK: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Config {
    converter: Chip,
    inputs: Vec<u8>,
    reference: Option<u8>,
    chip_select: Option<u8>,
    bus: Option<u8>,
    address: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Chip {
    Mcp3008,
    Ads1115,
}

impl SourceKind for Config {
    fn prepare(&mut self, _: &ConfigFile, _: &Catalogue) -> Result<(), SourceConfigError> {
        self.check_inputs()?;

        match self.converter {
            Chip::Mcp3008 if self.bus.is_some() || self.address.is_some() => {
                Err(SourceConfigError::Mcp3008OnI2c)
            }
            Chip::Ads1115 if self.chip_select.is_some() => Err(SourceConfigError::Ads1115OnSpi),
            Chip::Mcp3008 | Chip::Ads1115 => Ok(()),
        }
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, SourceError> {
        let converter: Box<dyn Converter> = match self.converter {
            Chip::Mcp3008 => {
                let chip_select = self.chip_select.unwrap_or(0);
                let chip = hardware::spi_device(chip_select).map_err(SourceError::OpenDevice)?;
                Box::new(Mcp3008 { chip })
            }
            Chip::Ads1115 => Box::new(Ads1115 {
                bus: hardware::i2c_bus(self.bus.unwrap_or(1)).map_err(SourceError::OpenDevice)?,
                address: self.address.unwrap_or(0x48),
            }),
        };
        Ok(Box::new(Mat::new(self, converter, now)))
    }
}

impl Config {
    fn all_inputs(&self) -> impl Iterator<Item = u8> {
        self.inputs.iter().copied().chain(self.reference)
    }

    fn check_inputs(&self) -> Result<(), SourceConfigError> {
        let highest = match self.converter {
            Chip::Mcp3008 => 7,
            Chip::Ads1115 => 3,
        };
        if self.inputs.is_empty() {
            return Err(SourceConfigError::MatInputs { highest });
        }

        let mut seen = Vec::new();
        for input in self.all_inputs() {
            if input > highest || seen.contains(&input) {
                return Err(SourceConfigError::MatInputs { highest });
            }
            seen.push(input);
        }
        Ok(())
    }
}

struct Mat {
    converter: Box<dyn Converter>,
    /// In the order of the channels.
    inputs: Vec<Input>,
}

struct Input {
    number: u8,
    wave: Wave,
    /// When it was last off the rails or, if it has never been, when the mat was opened.
    last_off_rails: Time,
    has_left_rails: bool,
}

impl Mat {
    fn new(config: &Config, converter: Box<dyn Converter>, now: Time) -> Self {
        let mut inputs = Vec::new();
        for number in config.all_inputs() {
            let wave = if config.reference == Some(number) {
                Wave::MatReference
            } else {
                Wave::Mat
            };
            inputs.push(Input {
                number,
                wave,
                last_off_rails: now,
                has_left_rails: false,
            });
        }
        Self { converter, inputs }
    }
}

impl Input {
    fn channel(&self) -> Channel {
        let label = format!("input {}", self.number);
        Channel::new(label, Signal::Wave(self.wave), PERIOD)
    }

    fn handle_value(&mut self, now: Time, value: f64) -> Result<(), SourceError> {
        if value > 0.0 && value < 1.0 {
            self.last_off_rails = now;
            self.has_left_rails = true;
        } else if now - self.last_off_rails > STUCK {
            return Err(SourceError::MatInputStuck { input: self.number });
        }
        Ok(())
    }
}

impl Source for Mat {
    fn channels(&self) -> Vec<Channel> {
        self.inputs.iter().map(Input::channel).collect()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, SourceError> {
        let mut values = Vec::new();
        for input in &self.inputs {
            values.push(self.converter.convert(input.number)?);
        }
        for (input, value) in self.inputs.iter_mut().zip(&values) {
            input.handle_value(now, *value)?;
        }

        // A missing chip reads as a steady zero, which must not pass for a mat that works.
        if self.inputs.iter().all(|input| input.has_left_rails) {
            for (channel, value) in values.into_iter().enumerate() {
                delivery.points.push(Point {
                    channel,
                    at: now,
                    reading: Reading::of(value),
                });
            }
        }
        Ok(now)
    }

    fn interval(&self) -> Duration {
        PERIOD
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Steady {
        levels: [f64; 4],
    }

    impl Converter for Steady {
        fn convert(&mut self, input: u8) -> Result<f64, SourceError> {
            Ok(self.levels[usize::from(input)])
        }
    }

    fn mat(levels: [f64; 4]) -> Mat {
        let config: Config =
            toml::from_str("converter = 'ads1115'\ninputs = [2, 1]\nreference = 0").unwrap();
        Mat::new(&config, Box::new(Steady { levels }), Time::ZERO)
    }

    /// The values of a mat's first poll, this many seconds after it was opened.
    fn poll(levels: [f64; 4], seconds: f64) -> Result<Vec<f64>, SourceError> {
        let mut delivery = Delivery::default();
        mat(levels).poll(Time::from_seconds(seconds), &mut delivery)?;
        let points = delivery.points.iter();
        Ok(points.filter_map(|point| point.reading.value()).collect())
    }

    #[test]
    fn inputs_keep_their_roles_and_one_that_stays_at_a_rail_is_an_error() {
        assert_eq!(poll([0.4, 0.5, 0.6, 0.0], 9.0).unwrap(), [0.6, 0.5, 0.4]);
        assert!(poll([0.4, 0.0, 0.6, 0.0], 2.9).unwrap().is_empty());
        let error = poll([0.4, 1.0, 0.6, 0.0], 3.1).unwrap_err();
        assert!(error.to_string().starts_with("input 1 of the mat is stuck"));

        let signals: Vec<_> = mat([0.0; 4])
            .channels()
            .iter()
            .map(|channel| channel.signal.to_string())
            .collect();
        assert_eq!(signals, ["mat", "mat", "mat_reference"]);
    }
}
