//! Reads an oximeter's port, whatever its wire format.

use std::time::Duration;

use alarm_engine::{Channel, Parameter, Point, Signal, Time, Wave};
use hardware::Serial;

use super::decoder::{Decoder, Item, Numbers};
use crate::messages::Delivery;
use crate::source::driver::Source;
use crate::source::error::SourceError;
use crate::source::sample_clock::SampleClock;

const SECOND: Duration = Duration::from_secs(1);
const SILENT: Duration = Duration::from_secs(3);
/// It comes after SpO2 and pulse rate.
const PLETH_CHANNEL: usize = 2;

pub(super) struct Oximeter {
    port: Box<dyn Serial>,
    decoder: Box<dyn Decoder>,
    clock: SampleClock,
    last_heard: Time,
    next_numbers: Time,
    is_battery_low: bool,
}

impl Oximeter {
    pub(super) fn new(port: Box<dyn Serial>, decoder: Box<dyn Decoder>, now: Time) -> Self {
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

    fn deliver_pleth(&mut self, now: Time, items: &[Item], delivery: &mut Delivery) {
        let readings: Vec<_> = items.iter().filter_map(Item::pleth).collect();
        let times = self.clock.times(now, readings.len());
        for (reading, at) in readings.into_iter().zip(times) {
            delivery.points.push(Point {
                channel: PLETH_CHANNEL,
                at,
                reading,
            });
        }
    }

    /// Delivers numbers about once a second, however often the oximeter repeats them.
    fn handle_numbers(&mut self, now: Time, numbers: Numbers, delivery: &mut Delivery) {
        self.last_heard = now;
        self.is_battery_low = numbers.is_battery_low;
        if now < self.next_numbers {
            return;
        }

        self.next_numbers = now + SECOND.mul_f64(0.85);
        for (channel, reading) in numbers.readings().into_iter().enumerate() {
            delivery.points.push(Point {
                channel,
                at: now,
                reading,
            });
        }
    }
}

impl Source for Oximeter {
    fn channels(&self) -> Vec<Channel> {
        let mut channels = Vec::new();
        for parameter in [Parameter::SPO2, Parameter::PULSE_RATE] {
            let signal = Signal::Parameter(parameter);
            channels.push(Channel::new(parameter.as_str(), signal, SECOND));
        }
        if let Some(rate) = self.decoder.pleth_rate() {
            let signal = Signal::Wave(Wave::Pleth);
            channels.push(Channel::new("pleth", signal, SECOND.div_f64(rate)));
        }
        channels
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, SourceError> {
        let mut bytes = [0; 4096];
        let count = self
            .port
            .read(&mut bytes)
            .map_err(SourceError::OximeterPort)?;
        let items = self.decoder.decode(&bytes[..count]);

        self.deliver_pleth(now, &items, delivery);
        if let Some(newest) = items.iter().rev().find_map(Item::numbers) {
            self.handle_numbers(now, newest, delivery);
        }
        delivery.complaint = self
            .is_battery_low
            .then(|| "the oximeter's battery is low".into());

        if now - self.last_heard > SILENT {
            return Err(SourceError::OximeterSilent);
        }
        Ok(now)
    }
}
