//! Waves drawn from formulas, apart from the simulator's, so that the two cannot share a mistake.

use std::f64::consts::TAU;
use std::time::Duration;

use alarm_engine::{Absence, Channel, Parameter, Point, Reading, Sample, Signal, Time, Wave};
use wardwatch_vitals::{Calibration, FrontEnd};

fn bump(x: f64, centre: f64, width: f64) -> f64 {
    (-((x - centre) / width).powi(2)).exp()
}

/// A pulse whose whole shape stretches with its period, with a dicrotic wave half as high.
pub(crate) fn pulse(t: f64, rate: f64) -> f64 {
    let phase = (t * rate / 60.0).fract();
    let beat = |phase: f64| bump(phase, 0.2, 0.09) + 0.45 * bump(phase, 0.5, 0.13);
    beat(phase) + beat(phase + 1.0)
}

/// In mV, with a T wave three quarters as tall as the R wave.
pub(crate) fn ecg(t: f64, rate: f64) -> f64 {
    let period = 60.0 / rate;
    let root = (60.0 / rate).sqrt().min(1.15);
    let beat = |since: f64| {
        bump(since, 0.0, 0.016) - 0.3 * bump(since, 0.035, 0.015)
            + 0.75 * bump(since, 0.28 * root, 0.06 * root)
            + 0.15 * bump(since, -0.15 * root, 0.03)
    };
    let since = t % period;
    beat(since - period) + beat(since) + beat(since + period)
}

pub(crate) fn recoil(t: f64, rate: f64) -> f64 {
    let since = t % (60.0 / rate) - 30.0 / rate;
    (TAU * 8.0 * since).cos() * bump(since, 0.0, 0.07)
}

pub(crate) fn breath(t: f64, rate: f64) -> f64 {
    (TAU * t * rate / 60.0).sin()
}

/// Evenly distributed between −1 and 1, and the same for the same time.
pub(crate) fn noise(t: f64) -> f64 {
    fastrand::Rng::with_seed(t.to_bits()).f64() * 2.0 - 1.0
}

pub(crate) struct Measured {
    pub(crate) samples: Vec<Sample>,
}

/// Samples `values` at `hz` for `seconds`. NaN is a missing point.
pub(crate) fn measure<const N: usize>(
    waves: [Wave; N],
    hz: f64,
    seconds: f64,
    values: impl Fn(f64) -> [f64; N],
) -> Measured {
    let channels = waves.map(|wave| {
        Channel::new(
            wave.as_str(),
            Signal::Wave(wave),
            Duration::from_secs_f64(1.0 / hz),
        )
    });
    let mut front_end = FrontEnd::new(&channels, 0, &Calibration::default());
    let mut samples = Vec::new();

    for t in (0..=(seconds * hz) as u32).map(|index| f64::from(index) / hz) {
        for (channel, value) in values(t).into_iter().enumerate() {
            let reading = if value.is_nan() {
                Reading::Missing(Absence::Blank)
            } else {
                Reading::of(value)
            };
            let at = Time::from_seconds(t);
            let point = Point {
                channel,
                at,
                reading,
            };
            front_end.handle_point(point, &mut samples);
        }
    }
    Measured { samples }
}

impl Measured {
    /// The readings from second `from` on.
    pub(crate) fn readings(&self, parameter: Parameter, from: f64) -> Vec<Reading> {
        self.samples
            .iter()
            .filter(|sample| sample.parameter == parameter && sample.at.seconds() >= from)
            .map(|sample| sample.reading)
            .collect()
    }

    pub(crate) fn values(&self, parameter: Parameter, from: f64) -> Vec<f64> {
        self.readings(parameter, from)
            .iter()
            .filter_map(|reading| reading.value())
            .collect()
    }

    /// The greatest error from second `from` on; infinite if any second has no value.
    pub(crate) fn worst(&self, parameter: Parameter, from: f64, truth: f64) -> f64 {
        let error = |reading: Reading| match reading.value() {
            Some(value) => (value - truth).abs(),
            None => f64::INFINITY,
        };
        let errors = self.readings(parameter, from).into_iter().map(error);
        errors.reduce(f64::max).unwrap()
    }
}
