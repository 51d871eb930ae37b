//! One source's points in, samples of vital signs out.

use std::time::Duration;

use alarm_engine::{Absence, Channel, Parameter, Point, Reading, Sample, Signal, Time, Wave};

use crate::Calibration;
use crate::mat::Mat;
use crate::sensor::Sensor;
use crate::stream::is_absurd;

const SECOND: Duration = Duration::from_secs(1);
/// A sensor that has not found its first value by then has a poor signal, and is no longer just starting.
const WARM_UP: Duration = Duration::from_secs(12);
/// After a break in the points longer than this, the seconds in it are not worked through one by one.
const LONGEST_CATCH_UP: Duration = Duration::from_secs(5);

/// Turns the points of one source into samples. Numbers pass through; waves are measured on each whole second,
/// from earlier points only. Each channel of numbers, and each wave or pair of colours, is a sensor of its own.
#[derive(Debug)]
pub struct FrontEnd {
    source: u8,
    routes: Vec<Route>,
    /// Each with the number of its first channel.
    sensors: Vec<(usize, Sensor)>,
    began: Option<Time>,
    next_second: Time,
    heart_rate: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
enum Route {
    Number(Parameter, Duration),
    /// A sensor, and which of its channels this is.
    Wave(usize, usize),
    Unused,
}

impl FrontEnd {
    /// For the bed's source number `source`, which has these `channels`.
    pub fn new(channels: &[Channel], source: u8, calibration: &Calibration) -> Self {
        let route = |channel: &Channel| match channel.signal {
            Signal::Parameter(parameter) => Route::Number(parameter, channel.period),
            Signal::Wave(_) => Route::Unused,
        };
        let routes = channels.iter().map(route).collect();
        let mut front_end = Self {
            source,
            routes,
            sensors: Vec::new(),
            began: None,
            next_second: Time::ZERO,
            heart_rate: None,
        };
        let all = |wave| {
            (0..channels.len()).filter(move |index| channels[*index].signal == Signal::Wave(wave))
        };
        let period = |index: usize| channels[index].period.as_secs_f64();

        let simple: [(_, fn(_) -> _); 4] = [
            (Wave::Ecg, Sensor::ecg),
            (Wave::Abp, Sensor::artery),
            (Wave::Resp, Sensor::chest),
            (Wave::Pleth, Sensor::pleth),
        ];
        for (wave, sensor) in simple {
            all(wave).for_each(|index| front_end.add(sensor(period(index)), &[Some(index)]));
        }
        let mut reds = all(Wave::Red);
        for infrared in all(Wave::Infrared) {
            let red = reds.next();
            front_end.add(
                Sensor::light(period(infrared), red.map(period), calibration),
                &[Some(infrared), red],
            );
        }
        // Red light alone still shows the pulse.
        reds.for_each(|red| {
            front_end.add(Sensor::light(period(red), None, calibration), &[Some(red)])
        });
        if all(Wave::Mat).next().is_some() {
            let reference = all(Wave::MatReference).next();
            let mat = Mat::new(
                &all(Wave::Mat).map(period).collect::<Vec<_>>(),
                reference.map(period),
            );
            front_end.add(
                Sensor::Mat(mat),
                &[reference]
                    .into_iter()
                    .chain(all(Wave::Mat).map(Some))
                    .collect::<Vec<_>>(),
            );
        }
        front_end
    }

    fn add(&mut self, sensor: Sensor, channels: &[Option<usize>]) {
        for (position, channel) in channels.iter().enumerate() {
            channel.iter().for_each(|channel| {
                self.routes[*channel] = Route::Wave(self.sensors.len(), position)
            });
        }
        self.sensors.push((
            channels
                .iter()
                .flatten()
                .copied()
                .next()
                .unwrap_or_default(),
            sensor,
        ));
    }

    /// Every parameter that the source can yield, by name.
    pub fn parameters(&self) -> Vec<Parameter> {
        let numbers = self.routes.iter().filter_map(|route| {
            if let Route::Number(parameter, _) = route {
                Some(*parameter)
            } else {
                None
            }
        });
        let measured = self
            .sensors
            .iter()
            .flat_map(|(_, sensor)| sensor.clone().measure(0.0, None))
            .map(|(parameter, _)| parameter);
        numbers
            .chain(measured)
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    /// Takes the source's next point, and appends the samples that it yields.
    #[inline]
    pub fn handle_point(&mut self, point: Point, samples: &mut Vec<Sample>) {
        if point.at >= self.next_second && !self.sensors.is_empty() {
            self.measure_until(point.at, samples);
        }
        match self.routes.get(point.channel) {
            Some(Route::Number(parameter, period)) => {
                if matches!(*parameter, Parameter::HEART_RATE | Parameter::PULSE_RATE) {
                    self.heart_rate = self.heart_rate.or(point.reading.value());
                }
                samples.push(self.sample(
                    point.channel,
                    *parameter,
                    point.at,
                    point.reading,
                    *period,
                ))
            }
            Some(Route::Wave(..)) if is_absurd(point.reading) => {}
            Some(Route::Wave(sensor, channel)) => {
                self.sensors[*sensor]
                    .1
                    .push(*channel, point.at.seconds(), point.reading)
            }
            Some(Route::Unused) | None => {}
        }
    }

    fn sample(
        &self,
        channel: usize,
        parameter: Parameter,
        at: Time,
        reading: Reading,
        period: Duration,
    ) -> Sample {
        let mut sample = Sample::new(parameter, at, reading, period);
        sample.sensor = u16::from_be_bytes([self.source, channel as u8]);
        sample
    }

    #[inline(never)]
    fn measure_until(&mut self, now: Time, samples: &mut Vec<Sample>) {
        let began = *self.began.get_or_insert(now);
        if now - self.next_second > LONGEST_CATCH_UP || began == now {
            self.next_second = Time::from_seconds(now.seconds().ceil());
        }
        while self.next_second <= now {
            let (at, heart_rate) = (self.next_second, self.heart_rate.take());
            for index in 0..self.sensors.len() {
                for (parameter, mut reading) in
                    self.sensors[index].1.measure(at.seconds(), heart_rate)
                {
                    if matches!(parameter, Parameter::HEART_RATE | Parameter::PULSE_RATE) {
                        self.heart_rate = self.heart_rate.or(reading.value());
                    }
                    if at - began < WARM_UP && reading.value().is_none() {
                        reading = Reading::Missing(Absence::Blank);
                    }
                    samples.push(self.sample(
                        self.sensors[index].0,
                        parameter,
                        at,
                        reading,
                        SECOND,
                    ));
                }
            }
            self.next_second = at + SECOND;
        }
    }
}
