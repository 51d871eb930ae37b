//! `nonin` and `bci`: oximeters on a serial line.

mod bci;
mod nonin;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::time::Duration;

use alarm_engine::{Absence, Catalogue, Channel, Parameter, Point, Reading, Signal, Time, Wave};
use hardware::{Framing, Serial};
use serde::Deserialize;
use service::ConfigFile;

use super::sample_clock::SampleClock;
use super::{Delivery, Source, SourceKind};

const SECOND: Duration = Duration::from_secs(1);
const SILENT: Duration = Duration::from_secs(3);
/// The quality of numbers that the oximeter itself marks as disturbed or weak.
const DOUBTFUL: f32 = 0.35;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Item {
    /// None while the probe is off.
    Pleth(Option<u16>),
    Numbers(Numbers),
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Numbers {
    /// 127 when there is none.
    spo2: u8,
    pulse: Option<u16>,
    fault: Option<Absence>,
    is_doubtful: bool,
    is_battery_low: bool,
}

/// One oximeter's wire format. It finds its place again by itself after lost or damaged bytes.
trait Decoder {
    fn pleth_rate(&self) -> Option<f64>;

    fn push(&mut self, byte: u8, items: &mut Vec<Item>);
}

/// Gathers packets in which only the first byte has its top bit set. True when one has just become whole.
fn collect(packet: &mut Vec<u8>, byte: u8, length: usize) -> bool {
    if byte & 0x80 != 0 || packet.len() == length {
        packet.clear();
    }
    if byte & 0x80 != 0 || !packet.is_empty() {
        packet.push(byte);
    }
    packet.len() == length
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct NoninConfig {
    port: PathBuf,
    format: u8,
}

impl SourceKind for NoninConfig {
    fn prepare(&mut self, file: &ConfigFile, _: &Catalogue) -> Result<(), (&'static str, String)> {
        self.port = file.resolve(&self.port);
        if [1, 2, 7, 8].contains(&self.format) {
            Ok(())
        } else {
            Err(("format", "format must be 1, 2, 7 or 8".into()))
        }
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, String> {
        let is_framed = matches!(self.format, 2 | 7);
        let decoder: Box<dyn Decoder> = if is_framed {
            Box::new(nonin::Framed::new(self.format))
        } else {
            Box::new(nonin::Simple::new(self.format))
        };
        Ok(Box::new(Oximeter::new(
            hardware::serial_port(&self.port, 9600, Framing::EIGHT_N_1)?,
            decoder,
            now,
        )))
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BciConfig {
    port: PathBuf,
    baud: Option<u32>,
    framing: Option<Framing>,
    /// Packets a second.
    rate: Option<u8>,
}

impl SourceKind for BciConfig {
    fn prepare(&mut self, file: &ConfigFile, _: &Catalogue) -> Result<(), (&'static str, String)> {
        self.port = file.resolve(&self.port);
        if self.rate.is_some_and(|rate| rate < 25) {
            Err(("rate", "rate must be at least 25 packets a second".into()))
        } else {
            Ok(())
        }
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, String> {
        let port = hardware::serial_port(
            &self.port,
            self.baud.unwrap_or(115_200),
            self.framing.unwrap_or(Framing::EIGHT_N_1),
        )?;
        Ok(Box::new(Oximeter::new(
            port,
            Box::new(bci::Bci::new(self.rate.unwrap_or(100).into())),
            now,
        )))
    }
}

struct Oximeter {
    port: Box<dyn Serial>,
    decoder: Box<dyn Decoder>,
    clock: SampleClock,
    last_heard: Time,
    next_numbers: Time,
    is_battery_low: bool,
}

impl Oximeter {
    fn new(port: Box<dyn Serial>, decoder: Box<dyn Decoder>, now: Time) -> Self {
        let clock = SampleClock::new(decoder.pleth_rate().unwrap_or(1.0));
        Self {
            port,
            decoder,
            clock,
            last_heard: now,
            next_numbers: now,
            is_battery_low: false,
        }
    }
}

impl Source for Oximeter {
    fn channels(&self) -> Vec<Channel> {
        let numbers = [Parameter::SPO2, Parameter::PULSE_RATE].map(|parameter| {
            Channel::new(parameter.as_str(), Signal::Parameter(parameter), SECOND)
        });
        let pleth = self
            .decoder
            .pleth_rate()
            .map(|rate| Channel::new("pleth", Signal::Wave(Wave::Pleth), SECOND.div_f64(rate)));
        numbers.into_iter().chain(pleth).collect()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, String> {
        let (mut bytes, mut items) = ([0; 4096], Vec::new());
        let count = self.port.read(&mut bytes).map_err(|error| {
            format!("the oximeter's port has failed; is it plugged in? ({error})")
        })?;
        bytes[..count]
            .iter()
            .for_each(|byte| self.decoder.push(*byte, &mut items));

        let pleth: Vec<_> = items
            .iter()
            .filter_map(|item| {
                if let Item::Pleth(value) = item {
                    Some(*value)
                } else {
                    None
                }
            })
            .collect();
        for (value, at) in pleth.iter().zip(self.clock.times(now, pleth.len())) {
            let reading = value.map_or(Reading::Missing(Absence::Disconnected), |value| {
                Reading::of(value.into())
            });
            delivery.points.push(Point {
                channel: 2,
                at,
                reading,
            });
        }
        if let Some(numbers) = items.iter().rev().find_map(|item| {
            if let Item::Numbers(numbers) = item {
                Some(numbers)
            } else {
                None
            }
        }) {
            (self.last_heard, self.is_battery_low) = (now, numbers.is_battery_low);
            if now >= self.next_numbers {
                self.next_numbers = now + SECOND.mul_f64(0.85);
                delivery
                    .points
                    .extend(numbers.readings().into_iter().enumerate().map(
                        |(channel, reading)| Point {
                            channel,
                            at: now,
                            reading,
                        },
                    ));
            }
        }
        delivery.complaint = self
            .is_battery_low
            .then(|| "the oximeter's battery is low".into());
        if now - self.last_heard > SILENT {
            Err(
                "the oximeter sends nothing that can be read; check its cable and its format"
                    .into(),
            )
        } else {
            Ok(now)
        }
    }
}

impl Numbers {
    /// SpO2 and pulse rate.
    fn readings(&self) -> [Reading; 2] {
        let quality = if self.is_doubtful { DOUBTFUL } else { 1.0 };
        let values = [
            Some(u16::from(self.spo2)).filter(|spo2| *spo2 <= 100),
            self.pulse,
        ];
        values.map(
            |value| match (self.fault, value.filter(|value| *value > 0)) {
                (None, Some(value)) => Reading::Valid {
                    value: value.into(),
                    quality,
                },
                (fault, _) => Reading::Missing(fault.unwrap_or(Absence::PoorSignal)),
            },
        )
    }
}

#[cfg(any(test, fuzzing))]
/// However damaged the bytes, no decoder gives more than it was sent, or a number that its format cannot hold.
pub(crate) fn fuzz(bytes: &[u8]) {
    let decoders: [Box<dyn Decoder>; 5] = [
        Box::new(nonin::Framed::new(2)),
        Box::new(nonin::Framed::new(7)),
        Box::new(nonin::Simple::new(1)),
        Box::new(nonin::Simple::new(8)),
        Box::new(bci::Bci::new(100.0)),
    ];
    for mut decoder in decoders {
        let mut items = Vec::new();
        bytes
            .iter()
            .for_each(|byte| decoder.push(*byte, &mut items));
        let numbers = items.iter().filter_map(|item| {
            if let Item::Numbers(numbers) = item {
                Some(numbers.readings())
            } else {
                None
            }
        });
        assert!(
            items.len() <= bytes.len()
                && numbers.flatten().all(|reading| reading
                    .value()
                    .is_none_or(|value| (0.0..512.0).contains(&value)))
        );
    }
}
