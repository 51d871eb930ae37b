//! `mat`: a piezo mat's elements, and perhaps a reference sensor, on an MCP3008 or an ADS1115.

use std::time::Duration;

use alarm_engine::{Catalogue, Channel, Point, Reading, Signal, Time, Wave};
use serde::Deserialize;
use service::ConfigFile;

use super::converter::{Ads1115, Converter, Mcp3008};
use super::{Delivery, Source, SourceKind};

/// The mat's amplifier idles half way, so an input that stays at a rail this long has lost its chip or its wire.
const STUCK: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Chip {
    Mcp3008,
    Ads1115,
}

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

impl SourceKind for Config {
    fn prepare(&mut self, _: &ConfigFile, _: &Catalogue) -> Result<(), (&'static str, String)> {
        let (count, all): (u8, Vec<u8>) = (
            if self.converter == Chip::Mcp3008 {
                8
            } else {
                4
            },
            self.all_inputs().collect(),
        );
        if self.inputs.is_empty()
            || all
                .iter()
                .enumerate()
                .any(|(index, input)| *input >= count || all[..index].contains(input))
        {
            return Err((
                "inputs",
                format!(
                    "inputs and reference must be different numbers from 0 to {}",
                    count - 1
                ),
            ));
        }
        match (self.converter, self.chip_select, self.bus.or(self.address)) {
            (Chip::Mcp3008, _, Some(_)) => Err((
                "converter",
                "an MCP3008 takes chip_select, and no bus or address".into(),
            )),
            (Chip::Ads1115, Some(_), _) => Err((
                "converter",
                "an ADS1115 takes bus and address, and no chip_select".into(),
            )),
            (Chip::Mcp3008 | Chip::Ads1115, ..) => Ok(()),
        }
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, String> {
        let converter: Box<dyn Converter> = match self.converter {
            Chip::Mcp3008 => Box::new(Mcp3008(hardware::spi_device(
                self.chip_select.unwrap_or(0),
            )?)),
            Chip::Ads1115 => Box::new(Ads1115 {
                bus: hardware::i2c_bus(self.bus.unwrap_or(1))?,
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
}

struct Mat {
    config: Config,
    converter: Box<dyn Converter>,
    /// When each input was last off the rails, and whether it has ever been.
    alive: Vec<(Time, bool)>,
}

impl Mat {
    fn new(config: &Config, converter: Box<dyn Converter>, now: Time) -> Self {
        Self {
            config: config.clone(),
            converter,
            alive: config.all_inputs().map(|_| (now, false)).collect(),
        }
    }
}

impl Source for Mat {
    fn channels(&self) -> Vec<Channel> {
        let wave = |input| {
            if Some(input) == self.config.reference {
                Wave::MatReference
            } else {
                Wave::Mat
            }
        };
        self.config
            .all_inputs()
            .map(|input| {
                Channel::new(
                    format!("input {input}"),
                    Signal::Wave(wave(input)),
                    Duration::from_millis(10),
                )
            })
            .collect()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, String> {
        let values = self
            .config
            .all_inputs()
            .map(|input| self.converter.convert(input))
            .collect::<Result<Vec<f64>, _>>()?;
        for ((value, alive), input) in values
            .iter()
            .zip(&mut self.alive)
            .zip(self.config.all_inputs())
        {
            if *value > 0.0 && *value < 1.0 {
                *alive = (now, true);
            } else if now - alive.0 > STUCK {
                return Err(format!(
                    "input {input} of the mat is stuck at a rail; check its converter and its wires"
                ));
            }
        }
        // A missing chip reads as a steady zero, which must not pass for a mat that works.
        if self.alive.iter().all(|(_, has_moved)| *has_moved) {
            delivery.points.extend(
                values
                    .into_iter()
                    .enumerate()
                    .map(|(channel, value)| Point {
                        channel,
                        at: now,
                        reading: Reading::of(value),
                    }),
            );
        }
        Ok(now)
    }

    fn interval(&self) -> Duration {
        Duration::from_millis(10)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Steady([f64; 4]);

    impl Converter for Steady {
        fn convert(&mut self, input: u8) -> Result<f64, String> {
            Ok(self.0[usize::from(input)])
        }
    }

    #[test]
    fn inputs_keep_their_roles_and_one_that_stays_at_a_rail_is_an_error() {
        let config: Config =
            toml::from_str("converter = 'ads1115'\ninputs = [2, 1]\nreference = 0").unwrap();
        let poll = |levels, seconds| {
            let mut delivery = Delivery::default();
            let polled = Mat::new(&config, Box::new(Steady(levels)), Time::ZERO)
                .poll(Time::from_seconds(seconds), &mut delivery);
            polled.map(|_| {
                delivery
                    .points
                    .iter()
                    .filter_map(|point| point.reading.value())
                    .collect::<Vec<_>>()
            })
        };
        assert_eq!(poll([0.4, 0.5, 0.6, 0.0], 9.0), Ok(vec![0.6, 0.5, 0.4]));
        assert_eq!(poll([0.4, 0.0, 0.6, 0.0], 2.9), Ok(vec![]));
        assert!(
            poll([0.4, 1.0, 0.6, 0.0], 3.1)
                .unwrap_err()
                .starts_with("input 1 of the mat is stuck")
        );
        let signals: Vec<_> = Mat::new(&config, Box::new(Steady([0.0; 4])), Time::ZERO)
            .channels()
            .iter()
            .map(|c| c.signal.to_string())
            .collect();
        assert_eq!(signals, ["mat", "mat", "mat_reference"]);
    }
}
