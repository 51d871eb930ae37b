//! `max30102`: red and infrared light from the MAX30102, on I2C.

use std::time::Duration;

use alarm_engine::{Absence, Channel, Point, Reading, Signal, Time, Wave};
use hardware::{BusError, I2cBus};
use serde::Deserialize;

use super::driver::{Source, SourceKind};
use super::error::SourceError;
use super::sample_clock::SampleClock;
use crate::messages::Delivery;

const ADDRESS: u8 = 0x57;
const RATE: f64 = 100.0;
const PART_ID: u8 = 0x15;
/// The bit of the mode register that starts a reset, and stays set until that is over.
const RESET: u8 = 0x40;
const RESET_CHECKS: u32 = 20;
const FIFO_SAMPLES: usize = 32;
/// Three bytes for each LED.
const SAMPLE_BYTES: usize = 6;
/// Well under what any finger reflects at the usual LED current, and well over an empty sensor.
const NO_FINGER: u32 = 8000;
const FULL_SCALE: u32 = 0x3_ffff;
/// A dip in the supply stops the chip and loses its settings without any error on the bus.
const STALLED: Duration = Duration::from_secs(1);

const RED_CHANNEL: usize = 0;
const INFRARED_CHANNEL: usize = 1;

mod register {
    pub(super) const WRITE_POINTER: u8 = 0x04;
    pub(super) const FIFO_DATA: u8 = 0x07;
    pub(super) const FIFO_CONFIG: u8 = 0x08;
    pub(super) const MODE: u8 = 0x09;
    pub(super) const SPO2_CONFIG: u8 = 0x0a;
    pub(super) const RED_CURRENT: u8 = 0x0c;
    pub(super) const INFRARED_CURRENT: u8 = 0x0d;
    pub(super) const PART_ID: u8 = 0xff;
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Config {
    bus: u8,
    /// For clones with the LEDs the other way round. It is never guessed, because with the LEDs
    /// swapped 60 % can read as 90 %.
    swapped_leds: bool,
    /// In steps of about 0.2 mA.
    led_current: u8,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            bus: 1,
            swapped_leds: false,
            led_current: 0x24,
        }
    }
}

impl SourceKind for Config {
    fn open(&self, now: Time) -> Result<Box<dyn Source>, SourceError> {
        let bus = hardware::i2c_bus(self.bus).map_err(SourceError::OpenDevice)?;
        Ok(Box::new(Max30102::start(bus, self, now)?))
    }
}

struct Max30102 {
    bus: I2cBus,
    swapped_leds: bool,
    clock: SampleClock,
    last_sample: Time,
}

impl Max30102 {
    fn start(bus: I2cBus, config: &Config, now: Time) -> Result<Self, SourceError> {
        let mut chip = Self {
            bus,
            swapped_leds: config.swapped_leds,
            clock: SampleClock::new(RATE),
            last_sample: now,
        };
        let [id] = chip.read(register::PART_ID)?;
        if id != PART_ID {
            return Err(SourceError::NotAMax30102 { id });
        }
        chip.reset()?;

        // The write pointer, the overflow count and the read pointer say that the FIFO is empty.
        chip.write(&[register::WRITE_POINTER, 0, 0, 0])?;
        // Samples are not averaged, and a full FIFO does not roll over.
        chip.write(&[register::FIFO_CONFIG, 0x0f])?;
        // The range is 4096 nA, with 100 samples a second and pulses of 411 µs.
        chip.write(&[register::SPO2_CONFIG, 0x27])?;
        chip.write(&[register::RED_CURRENT, config.led_current])?;
        chip.write(&[register::INFRARED_CURRENT, config.led_current])?;
        // This starts the sampling, with both LEDs.
        chip.write(&[register::MODE, 0x03])?;
        Ok(chip)
    }

    fn reset(&mut self) -> Result<(), SourceError> {
        self.write(&[register::MODE, RESET])?;

        for check in 1..=RESET_CHECKS {
            let [mode] = self.read(register::MODE)?;
            if mode & RESET == 0 {
                return Ok(());
            }
            if check < RESET_CHECKS {
                std::thread::sleep(Duration::from_millis(2));
            }
        }
        Err(SourceError::Max30102InReset)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), SourceError> {
        self.bus.write(ADDRESS, bytes).map_err(unplugged)
    }

    fn read<const N: usize>(&mut self, register: u8) -> Result<[u8; N], SourceError> {
        let mut bytes = [0; N];
        self.bus
            .write_read(ADDRESS, &[register], &mut bytes)
            .map_err(unplugged)?;
        Ok(bytes)
    }

    /// The red and the infrared point of one sample from the FIFO.
    fn points(&self, sample: &[u8], at: Time) -> [Point; 2] {
        let mut red = light(&sample[..3]);
        let mut infrared = light(&sample[3..]);
        if self.swapped_leds {
            std::mem::swap(&mut red, &mut infrared);
        }

        let point = |channel, count: u32| {
            let reading = if infrared < NO_FINGER {
                Reading::Missing(Absence::Disconnected)
            } else if red == FULL_SCALE || infrared == FULL_SCALE {
                Reading::Missing(Absence::PoorSignal)
            } else {
                Reading::of(count.into())
            };
            Point {
                channel,
                at,
                reading,
            }
        };
        [point(RED_CHANNEL, red), point(INFRARED_CHANNEL, infrared)]
    }
}

/// The count in one LED's three bytes.
fn light(bytes: &[u8]) -> u32 {
    u32::from_be_bytes([0, bytes[0], bytes[1], bytes[2]]) & FULL_SCALE
}

fn unplugged(BusError(cause): BusError) -> SourceError {
    SourceError::I2cTransfer {
        chip: "MAX30102",
        cause,
    }
}

impl Source for Max30102 {
    fn channels(&self) -> Vec<Channel> {
        let period = Duration::from_secs_f64(1.0 / RATE);
        let channel = |wave: Wave| Channel::new(wave.as_str(), Signal::Wave(wave), period);
        vec![channel(Wave::Red), channel(Wave::Infrared)]
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, SourceError> {
        // These are read before the data, since taking a sample clears the overflow count.
        let [written, overflow, read] = self.read(register::WRITE_POINTER)?;
        let written = usize::from(written & 0x1f);
        let read = usize::from(read & 0x1f);
        let has_overflowed = overflow & 0x1f > 0;
        let waiting = if has_overflowed {
            FIFO_SAMPLES
        } else {
            (written + FIFO_SAMPLES - read) % FIFO_SAMPLES
        };
        if waiting == 0 {
            if now - self.last_sample > STALLED {
                return Err(SourceError::Max30102Stopped);
            }
            return Ok(now);
        }

        self.last_sample = now;
        let mut bytes = vec![0; SAMPLE_BYTES * waiting];
        self.bus
            .write_read(ADDRESS, &[register::FIFO_DATA], &mut bytes)
            .map_err(unplugged)?;
        if has_overflowed {
            // Nobody knows how old these are. Joined to the next, they would make a beat that never
            // was.
            self.clock.handle_gap();
            return Ok(now);
        }

        let times = self.clock.times(now, waiting);
        for (sample, at) in bytes.chunks_exact(SAMPLE_BYTES).zip(times) {
            delivery.points.extend(self.points(sample, at));
        }
        Ok(now)
    }

    /// The FIFO holds 320 ms.
    fn interval(&self) -> Duration {
        Duration::from_millis(50)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;
    use std::sync::Arc;

    use embedded_hal::i2c::{ErrorType, I2c, Operation};
    use parking_lot::Mutex;

    use super::*;

    /// The chip's registers and FIFO.
    struct Chip {
        registers: [u8; 256],
        fifo: VecDeque<u8>,
        pointer: u8,
        is_plugged_in: bool,
    }

    #[derive(Clone)]
    struct Bus {
        chip: Arc<Mutex<Chip>>,
    }

    impl Chip {
        // These repeat the data sheet, so that a wrong number in the driver fails a test.
        const WRITE_POINTER: usize = 0x04;
        const OVERFLOW: usize = 0x05;
        const READ_POINTER: usize = 0x06;
        const FIFO_DATA: usize = 0x07;
        const MODE: usize = 0x09;
        const PART_ID: usize = 0xff;

        fn power_on() -> Self {
            let mut registers = [0; 256];
            registers[Self::PART_ID] = 0x15;
            Self {
                registers,
                fifo: VecDeque::new(),
                pointer: 0,
                is_plugged_in: true,
            }
        }

        fn take_sample(&mut self, bytes: [u8; 6]) {
            let is_sampling = self.registers[Self::MODE] == 3;
            if !is_sampling {
                return;
            }
            if self.fifo.len() == 32 * 6 {
                self.registers[Self::OVERFLOW] = (self.registers[Self::OVERFLOW] + 1).min(0x1f);
            } else {
                self.fifo.extend(bytes);
                self.advance(Self::WRITE_POINTER);
            }
        }

        fn advance(&mut self, pointer: usize) {
            self.registers[pointer] = (self.registers[pointer] + 1) % 32;
        }

        fn next_byte(&mut self) -> u8 {
            let register = usize::from(self.pointer);
            if register != Self::FIFO_DATA {
                let value = self.registers[register];
                if register == Self::MODE {
                    // The reset bit is seen once, and then the reset is over.
                    self.registers[Self::MODE] &= !0x40;
                }
                self.pointer = self.pointer.wrapping_add(1);
                return value;
            }

            let byte = self.fifo.pop_front().unwrap();
            if self.fifo.len().is_multiple_of(6) {
                self.registers[Self::OVERFLOW] = 0;
                self.advance(Self::READ_POINTER);
            }
            byte
        }

        fn write(&mut self, bytes: &[u8]) {
            if bytes == [0x09, 0x40] {
                *self = Self::power_on();
            }
            self.pointer = bytes[0];
            let first = usize::from(self.pointer);
            let values = &bytes[1..];
            self.registers[first..first + values.len()].copy_from_slice(values);
        }
    }

    impl Bus {
        fn new() -> Self {
            Self {
                chip: Arc::new(Mutex::new(Chip::power_on())),
            }
        }

        fn sample(&self, count: usize, bytes: [u8; 6]) {
            for _ in 0..count {
                self.chip.lock().take_sample(bytes);
            }
        }

        fn start(&self) -> Result<Max30102, SourceError> {
            self.start_with(&Config::default())
        }

        fn start_with(&self, config: &Config) -> Result<Max30102, SourceError> {
            Max30102::start(Box::new(self.clone()), config, Time::ZERO)
        }
    }

    impl ErrorType for Bus {
        type Error = BusError;
    }

    impl I2c for Bus {
        fn transaction(
            &mut self,
            address: u8,
            operations: &mut [Operation<'_>],
        ) -> Result<(), BusError> {
            let mut chip = self.chip.lock();
            if address != 0x57 || !chip.is_plugged_in {
                return Err(BusError("no acknowledge".into()));
            }
            for operation in operations {
                match operation {
                    Operation::Read(bytes) => bytes.fill_with(|| chip.next_byte()),
                    Operation::Write(bytes) => chip.write(bytes),
                }
            }
            Ok(())
        }
    }

    /// With its unused top bits set, as they may be.
    const FINGER: [u8; 6] = [0xc1, 0xa2, 0xb3, 0x01, 0xf0, 0x0f];

    fn poll(driver: &mut Max30102, seconds: f64) -> Result<Vec<Point>, SourceError> {
        let mut delivery = Delivery::default();
        driver.poll(Time::from_seconds(seconds), &mut delivery)?;
        Ok(delivery.points)
    }

    #[test]
    fn the_chip_is_set_up_and_its_samples_are_read_in_the_configured_order() {
        for (swapped_leds, expected) in [
            (false, [107_187.0, 126_991.0]),
            (true, [126_991.0, 107_187.0]),
        ] {
            let bus = Bus::new();
            let config = Config {
                swapped_leds,
                ..Config::default()
            };
            let mut driver = bus.start_with(&config).unwrap();
            assert_eq!(
                bus.chip.lock().registers[8..14],
                [0x0f, 0x03, 0x27, 0, 0x24, 0x24]
            );

            // There are more than 32 samples in all, so that the pointers wrap.
            for poll_number in 1..10 {
                bus.sample(10, FINGER);
                let values: Vec<_> = poll(&mut driver, f64::from(poll_number) / 10.0)
                    .unwrap()
                    .iter()
                    .filter_map(|point| point.reading.value())
                    .collect();
                assert_eq!(values, expected.repeat(10));
            }
        }
    }

    #[test]
    fn an_overflow_is_a_gap() {
        let bus = Bus::new();
        let mut driver = bus.start().unwrap();
        let mut times = Vec::new();
        for (count, now) in [(10, 0.1), (50, 0.6), (10, 0.7)] {
            bus.sample(count, FINGER);
            for point in poll(&mut driver, now).unwrap() {
                times.push(point.at.seconds());
            }
        }

        assert_eq!(times.len(), 40);
        assert_eq!(times[19], 0.1);
        assert_eq!(times[20], 0.61);
    }

    #[test]
    fn no_finger_and_too_much_light_are_not_values() {
        let bus = Bus::new();
        let mut driver = bus.start().unwrap();
        bus.sample(1, [0, 3, 0, 0, 3, 0]);
        bus.sample(1, [3, 0xff, 0xff, 1, 0, 0]);

        let readings: Vec<_> = poll(&mut driver, 0.1)
            .unwrap()
            .iter()
            .step_by(2)
            .map(|point| point.reading)
            .collect();
        assert_eq!(
            readings,
            [
                Reading::Missing(Absence::Disconnected),
                Reading::Missing(Absence::PoorSignal)
            ]
        );
    }

    #[test]
    fn unplugging_a_dip_in_the_supply_and_a_wrong_chip_are_errors_and_starting_again_recovers() {
        let bus = Bus::new();
        let mut driver = bus.start().unwrap();
        bus.chip.lock().is_plugged_in = false;
        let unplugged = poll(&mut driver, 0.1).unwrap_err();
        assert!(unplugged.to_string().contains("is it plugged in"));
        assert!(bus.start().is_err());

        *bus.chip.lock() = Chip::power_on();
        bus.sample(10, FINGER);
        assert!(poll(&mut driver, 0.9).unwrap().is_empty());
        let stopped = poll(&mut driver, 1.1).unwrap_err();
        assert!(stopped.to_string().contains("stopped"));

        let mut driver = bus.start().unwrap();
        bus.sample(10, FINGER);
        assert_eq!(poll(&mut driver, 0.1).unwrap().len(), 20);

        bus.chip.lock().registers[Chip::PART_ID] = 0x11;
        let wrong_chip = bus.start().err().unwrap();
        assert!(wrong_chip.to_string().contains("0x11"));
    }
}
