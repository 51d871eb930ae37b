//! `max30102`: red and infrared light from the MAX30102, on I2C.

use std::time::Duration;

use alarm_engine::{Absence, Channel, Point, Reading, Signal, Time, Wave};
use hardware::I2cBus;
use serde::Deserialize;

use super::sample_clock::SampleClock;
use super::{Delivery, Source, SourceKind};

const ADDRESS: u8 = 0x57;
const RATE: f64 = 100.0;
const PART_ID: u8 = 0x15;
/// Well under what any finger reflects at the usual LED current, and well over an empty sensor.
const NO_FINGER: u32 = 8000;
const FULL_SCALE: u32 = 0x3_ffff;
/// A dip in the supply stops the chip and loses its settings without any error on the bus.
const STALLED: Duration = Duration::from_secs(1);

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
    /// For clones with the LEDs the other way round. Never guessed: swapped, 60 % can read as 90 %.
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
    fn open(&self, now: Time) -> Result<Box<dyn Source>, String> {
        Ok(Box::new(Max30102::start(
            hardware::i2c_bus(self.bus)?,
            self,
            now,
        )?))
    }
}

struct Max30102 {
    bus: I2cBus,
    swapped_leds: bool,
    clock: SampleClock,
    last_sample: Time,
}

impl Max30102 {
    fn start(bus: I2cBus, config: &Config, now: Time) -> Result<Self, String> {
        const RESET: u8 = 0x40;
        let mut chip = Self {
            bus,
            swapped_leds: config.swapped_leds,
            clock: SampleClock::new(RATE),
            last_sample: now,
        };
        match chip.read(register::PART_ID)? {
            [PART_ID] => chip.write(&[register::MODE, RESET])?,
            [other] => {
                return Err(format!(
                    "the chip at I2C address 0x57 is not a MAX30102: its id is {other:#04x}"
                ));
            }
        }
        for attempt in 1.. {
            match chip.read(register::MODE)? {
                [mode] if mode & RESET == 0 => break,
                _ if attempt == 20 => {
                    return Err("the MAX30102 does not come out of its reset".into());
                }
                _ => std::thread::sleep(Duration::from_millis(2)),
            }
        }
        // Empty pointers; no averaging or roll-over; 4096 nA, 100 a second, 411 µs; both LEDs; start.
        chip.write(&[register::WRITE_POINTER, 0, 0, 0])?;
        let current = config.led_current;
        let settings = [
            (register::FIFO_CONFIG, 0x0f),
            (register::SPO2_CONFIG, 0x27),
            (register::RED_CURRENT, current),
            (register::INFRARED_CURRENT, current),
            (register::MODE, 0x03),
        ];
        settings
            .into_iter()
            .try_for_each(|(register, value)| chip.write(&[register, value]))?;
        Ok(chip)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.bus.write(ADDRESS, bytes).map_err(unplugged)
    }

    fn read<const N: usize>(&mut self, register: u8) -> Result<[u8; N], String> {
        let mut bytes = [0; N];
        self.bus
            .write_read(ADDRESS, &[register], &mut bytes)
            .map(|()| bytes)
            .map_err(unplugged)
    }
}

fn unplugged(error: hardware::BusError) -> String {
    format!(
        "the MAX30102 does not answer; is it plugged in? ({})",
        error.0
    )
}

impl Source for Max30102 {
    fn channels(&self) -> Vec<Channel> {
        [Wave::Red, Wave::Infrared]
            .map(|wave| {
                Channel::new(
                    wave.as_str(),
                    Signal::Wave(wave),
                    Duration::from_secs_f64(1.0 / RATE),
                )
            })
            .into()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, String> {
        // Before the data, since taking a sample clears the overflow count.
        let [written, overflow, read] = self
            .read(register::WRITE_POINTER)?
            .map(|pointer| usize::from(pointer & 0x1f));
        let waiting = if overflow > 0 {
            32
        } else {
            (written + 32 - read) % 32
        };
        if waiting == 0 {
            return if now - self.last_sample > STALLED {
                Err("the MAX30102 has stopped sampling".into())
            } else {
                Ok(now)
            };
        }
        self.last_sample = now;
        let mut bytes = vec![0; 6 * waiting];
        self.bus
            .write_read(ADDRESS, &[register::FIFO_DATA], &mut bytes)
            .map_err(unplugged)?;
        if overflow > 0 {
            // Nobody knows how old these are. Joined to the next, they would make a beat that never was.
            self.clock.handle_gap();
            return Ok(now);
        }
        for (sample, at) in bytes.chunks_exact(6).zip(self.clock.times(now, waiting)) {
            let mut light = [0, 3].map(|first| {
                u32::from_be_bytes([0, sample[first], sample[first + 1], sample[first + 2]])
                    & FULL_SCALE
            });
            if self.swapped_leds {
                light.reverse();
            }
            let reading = |count: u32| match light {
                [_, ..NO_FINGER] => Reading::Missing(Absence::Disconnected),
                _ if light.contains(&FULL_SCALE) => Reading::Missing(Absence::PoorSignal),
                _ => Reading::of(count.into()),
            };
            delivery.points.extend([0, 1].map(|channel| Point {
                channel,
                at,
                reading: reading(light[channel]),
            }));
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
    use std::sync::{Arc, Mutex};

    use embedded_hal::i2c::{ErrorType, I2c, Operation};
    use hardware::BusError;

    use super::*;

    /// The chip's registers and FIFO.
    struct Chip {
        registers: [u8; 256],
        fifo: VecDeque<u8>,
        pointer: u8,
        is_plugged_in: bool,
    }

    #[derive(Clone)]
    struct Bus(Arc<Mutex<Chip>>);

    impl Chip {
        fn power_on() -> Self {
            Self {
                registers: std::array::from_fn(|at| if at == 0xff { 0x15 } else { 0 }),
                fifo: VecDeque::new(),
                pointer: 0,
                is_plugged_in: true,
            }
        }

        fn next_byte(&mut self) -> u8 {
            if self.pointer != 0x07 {
                let value = self.registers[usize::from(self.pointer)];
                // The reset bit is seen once, and then the reset is over.
                self.registers[9] &= if self.pointer == 9 { !0x40 } else { 0xff };
                self.pointer = self.pointer.wrapping_add(1);
                return value;
            }
            let byte = self.fifo.pop_front().unwrap();
            if self.fifo.len().is_multiple_of(6) {
                (self.registers[5], self.registers[6]) = (0, (self.registers[6] + 1) % 32);
            }
            byte
        }
    }

    impl Bus {
        fn new() -> Self {
            Self(Arc::new(Mutex::new(Chip::power_on())))
        }

        fn sample(&self, count: usize, bytes: [u8; 6]) {
            let chip = &mut *self.0.lock().unwrap();
            for _ in 0..if chip.registers[9] == 3 { count } else { 0 } {
                if chip.fifo.len() == 32 * 6 {
                    chip.registers[5] = (chip.registers[5] + 1).min(0x1f);
                } else {
                    chip.fifo.extend(bytes);
                    chip.registers[4] = (chip.registers[4] + 1) % 32;
                }
            }
        }

        fn start(&self, swapped_leds: bool) -> Result<Max30102, String> {
            Max30102::start(
                Box::new(self.clone()),
                &Config {
                    swapped_leds,
                    ..Config::default()
                },
                Time::ZERO,
            )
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
            let chip = &mut *self.0.lock().unwrap();
            if address != 0x57 || !chip.is_plugged_in {
                return Err(BusError("no acknowledge".into()));
            }
            for operation in operations {
                match operation {
                    Operation::Read(bytes) => {
                        bytes.iter_mut().for_each(|byte| *byte = chip.next_byte())
                    }
                    Operation::Write(bytes) => {
                        if **bytes == [0x09, 0x40] {
                            *chip = Chip::power_on();
                        }
                        chip.pointer = bytes[0];
                        chip.registers[usize::from(bytes[0])..][..bytes.len() - 1]
                            .copy_from_slice(&bytes[1..]);
                    }
                }
            }
            Ok(())
        }
    }

    /// With its unused top bits set, as they may be.
    const FINGER: [u8; 6] = [0xc1, 0xa2, 0xb3, 0x01, 0xf0, 0x0f];

    fn poll(driver: &mut Max30102, seconds: f64) -> Result<Vec<Point>, String> {
        let mut delivery = Delivery::default();
        driver
            .poll(Time::from_seconds(seconds), &mut delivery)
            .map(|_| delivery.points)
    }

    #[test]
    fn the_chip_is_set_up_and_its_samples_are_read_in_the_configured_order() {
        for (swapped, expected) in [
            (false, [107_187.0, 126_991.0]),
            (true, [126_991.0, 107_187.0]),
        ] {
            let bus = Bus::new();
            let mut driver = bus.start(swapped).unwrap();
            assert_eq!(
                bus.0.lock().unwrap().registers[8..14],
                [0x0f, 0x03, 0x27, 0, 0x24, 0x24]
            );
            // More than 32 in all, so that the pointers wrap.
            for poll_number in 1..10 {
                bus.sample(10, FINGER);
                let values: Vec<_> = poll(&mut driver, f64::from(poll_number) / 10.0)
                    .unwrap()
                    .iter()
                    .filter_map(|p| p.reading.value())
                    .collect();
                assert_eq!(values, expected.repeat(10));
            }
        }
    }

    #[test]
    fn an_overflow_is_a_gap() {
        let bus = Bus::new();
        let mut driver = bus.start(false).unwrap();
        let mut times = Vec::new();
        for (count, now) in [(10, 0.1), (50, 0.6), (10, 0.7)] {
            bus.sample(count, FINGER);
            times.extend(
                poll(&mut driver, now)
                    .unwrap()
                    .iter()
                    .map(|point| point.at.seconds()),
            );
        }
        assert_eq!((times.len(), times[19], times[20]), (40, 0.1, 0.61));
    }

    #[test]
    fn no_finger_and_too_much_light_are_not_values() {
        let bus = Bus::new();
        let mut driver = bus.start(false).unwrap();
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
            [Absence::Disconnected, Absence::PoorSignal].map(Reading::Missing)
        );
    }

    #[test]
    fn unplugging_a_dip_in_the_supply_and_a_wrong_chip_are_errors_and_starting_again_recovers() {
        let bus = Bus::new();
        let mut driver = bus.start(false).unwrap();
        bus.0.lock().unwrap().is_plugged_in = false;
        assert!(
            poll(&mut driver, 0.1)
                .unwrap_err()
                .contains("is it plugged in")
                && bus.start(false).is_err()
        );

        *bus.0.lock().unwrap() = Chip::power_on();
        bus.sample(10, FINGER);
        assert!(
            poll(&mut driver, 0.9).unwrap().is_empty()
                && poll(&mut driver, 1.1).unwrap_err().contains("stopped")
        );
        let mut driver = bus.start(false).unwrap();
        bus.sample(10, FINGER);
        assert_eq!(poll(&mut driver, 0.1).unwrap().len(), 20);

        bus.0.lock().unwrap().registers[0xff] = 0x11;
        assert!(bus.start(false).is_err_and(|error| error.contains("0x11")));
    }
}
