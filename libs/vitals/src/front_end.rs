//! Turns the points of one source into samples of vital signs.

use std::collections::BTreeSet;
use std::time::Duration;

use alarm_engine::{Absence, Channel, Parameter, Point, Reading, Sample, Signal, Time, Wave};

use crate::calibration::Calibration;
use crate::mat::Mat;
use crate::sensor::Sensor;
use crate::stream::is_absurd;

const SECOND: Duration = Duration::from_secs(1);
/// A sensor that has not found its first value by then has a poor signal, and is no longer just
/// starting.
const WARM_UP: Duration = Duration::from_secs(12);
/// After a break in the points longer than this, the seconds in it are not worked through one by
/// one.
const LONGEST_CATCH_UP: Duration = Duration::from_secs(5);

/// Turns the points of one source into samples. Numbers pass through; waves are measured on each
/// whole second, from earlier points only. Each channel of numbers, and each wave or pair of
/// colours, is a sensor of its own.
#[derive(Debug)]
pub struct FrontEnd {
    source: u8,
    /// By channel.
    routes: Vec<Route>,
    sensors: Vec<NumberedSensor>,
    began: Option<Time>,
    next_second: Time,
    /// The first heart or pulse rate since the last second was measured.
    heart_rate: Option<f64>,
}

/// Where a channel's points go.
#[derive(Clone, Copy, Debug)]
enum Route {
    Number {
        parameter: Parameter,
        period: Duration,
    },
    /// To one input of the sensor with this index.
    Wave {
        sensor: usize,
        input: usize,
    },
    Unused,
}

#[derive(Debug)]
struct NumberedSensor {
    /// The first of its channels, by which its samples are told from those of other sensors.
    channel: usize,
    sensor: Sensor,
}

impl FrontEnd {
    /// For the bed's source number `source`, which has these `channels`.
    pub fn new(channels: &[Channel], source: u8, calibration: &Calibration) -> Self {
        let route = |channel: &Channel| match channel.signal {
            Signal::Parameter(parameter) => Route::Number {
                parameter,
                period: channel.period,
            },
            Signal::Wave(_) => Route::Unused,
        };
        let mut front_end = Self {
            source,
            routes: channels.iter().map(route).collect(),
            sensors: Vec::new(),
            began: None,
            next_second: Time::ZERO,
            heart_rate: None,
        };

        front_end.add_each(channels, Wave::Ecg, Sensor::ecg);
        front_end.add_each(channels, Wave::Abp, Sensor::artery);
        front_end.add_each(channels, Wave::Resp, Sensor::chest);
        front_end.add_each(channels, Wave::Pleth, Sensor::pleth);
        front_end.add_lights(channels, calibration);
        front_end.add_mat(channels);
        front_end
    }

    /// Adds one sensor for each channel that carries `wave`.
    fn add_each(&mut self, channels: &[Channel], wave: Wave, new_sensor: fn(f64) -> Sensor) {
        for index in carrying(channels, wave) {
            let period = channels[index].period.as_secs_f64();
            self.add(new_sensor(period), &[Some(index)]);
        }
    }

    /// Pairs the infrared channels with the red ones, in their order.
    fn add_lights(&mut self, channels: &[Channel], calibration: &Calibration) {
        let period = |index: usize| channels[index].period.as_secs_f64();
        let mut reds = carrying(channels, Wave::Red);
        for infrared in carrying(channels, Wave::Infrared) {
            let red = reds.next();
            let sensor = Sensor::light(period(infrared), red.map(period), calibration);
            self.add(sensor, &[Some(infrared), red]);
        }

        // Red light alone still shows the pulse.
        for red in reds {
            self.add(Sensor::light(period(red), None, calibration), &[Some(red)]);
        }
    }

    /// All of a source's mat channels are the elements of one mat.
    fn add_mat(&mut self, channels: &[Channel]) {
        let period = |index: usize| channels[index].period.as_secs_f64();
        let periods: Vec<f64> = carrying(channels, Wave::Mat).map(period).collect();
        if periods.is_empty() {
            return;
        }

        let reference = carrying(channels, Wave::MatReference).next();
        let mut inputs = vec![reference];
        inputs.extend(carrying(channels, Wave::Mat).map(Some));
        let mat = Mat::new(&periods, reference.map(period));
        self.add(Sensor::Mat(mat), &inputs);
    }

    /// `inputs` gives the channel, if there is one, for each of the sensor's inputs.
    fn add(&mut self, sensor: Sensor, inputs: &[Option<usize>]) {
        for (input, channel) in inputs.iter().enumerate() {
            if let Some(channel) = channel {
                self.routes[*channel] = Route::Wave {
                    sensor: self.sensors.len(),
                    input,
                };
            }
        }

        let first_channel = inputs.iter().flatten().next();
        self.sensors.push(NumberedSensor {
            channel: first_channel.copied().unwrap_or_default(),
            sensor,
        });
    }

    /// Every parameter that the source can yield, by name.
    pub fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = BTreeSet::new();
        for route in &self.routes {
            if let Route::Number { parameter, .. } = route {
                parameters.insert(*parameter);
            }
        }

        // A sensor names all its parameters in every measurement, even one without any points.
        for NumberedSensor { sensor, .. } in &self.sensors {
            for (parameter, _) in sensor.clone().measure(0.0, None) {
                parameters.insert(parameter);
            }
        }
        parameters.into_iter().collect()
    }

    /// Takes the source's next point, and appends the samples that it yields.
    #[inline]
    pub fn handle_point(&mut self, point: Point, samples: &mut Vec<Sample>) {
        if point.at >= self.next_second && !self.sensors.is_empty() {
            self.measure_until(point.at, samples);
        }

        match self.routes.get(point.channel) {
            Some(Route::Number { parameter, period }) => {
                if is_heart_rate(*parameter) {
                    self.heart_rate = self.heart_rate.or(point.reading.value());
                }
                let mut sample = Sample::new(*parameter, point.at, point.reading, *period);
                sample.sensor = sensor_id(self.source, point.channel);
                samples.push(sample);
            }
            Some(Route::Wave { .. }) if is_absurd(point.reading) => {}
            Some(Route::Wave { sensor, input }) => {
                let sensor = &mut self.sensors[*sensor].sensor;
                sensor.push(*input, point.at.seconds(), point.reading);
            }
            Some(Route::Unused) | None => {}
        }
    }

    #[inline(never)]
    fn measure_until(&mut self, now: Time, samples: &mut Vec<Sample>) {
        let began = *self.began.get_or_insert(now);
        if now - self.next_second > LONGEST_CATCH_UP || began == now {
            self.next_second = Time::from_seconds(now.seconds().ceil());
        }

        while self.next_second <= now {
            let at = self.next_second;
            let heart_rate = self.heart_rate.take();
            for NumberedSensor { channel, sensor } in &mut self.sensors {
                for (parameter, mut reading) in sensor.measure(at.seconds(), heart_rate) {
                    if is_heart_rate(parameter) {
                        self.heart_rate = self.heart_rate.or(reading.value());
                    }
                    if at - began < WARM_UP && reading.value().is_none() {
                        reading = Reading::Missing(Absence::Blank);
                    }
                    let mut sample = Sample::new(parameter, at, reading, SECOND);
                    sample.sensor = sensor_id(self.source, *channel);
                    samples.push(sample);
                }
            }
            self.next_second = at + SECOND;
        }
    }
}

/// The indices of the channels that carry this wave.
fn carrying(channels: &[Channel], wave: Wave) -> impl Iterator<Item = usize> {
    (0..channels.len()).filter(move |index| channels[*index].signal == Signal::Wave(wave))
}

#[inline]
fn is_heart_rate(parameter: Parameter) -> bool {
    matches!(parameter, Parameter::HEART_RATE | Parameter::PULSE_RATE)
}

#[inline]
fn sensor_id(source: u8, channel: usize) -> u16 {
    u16::from_be_bytes([source, channel as u8])
}
