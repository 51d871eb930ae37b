//! The power of a series of beats at each breathing rate, straight from the beats' own times.
//!
//! This is the costliest loop of a pulse wave. It uses single precision, takes four rates at a
//! time, and has no step that waits for the last, so that the compiler can use vector registers.

use std::array;
use std::f32::consts::{PI, TAU};

use crate::pulse::Stroke;

/// The seconds of beats that make one spectrum.
pub(super) const WINDOW: f64 = 32.0;
/// The slowest rate that is tried, a minute.
pub(super) const SLOWEST: usize = 4;
/// How many rates are tried, in steps of 1 a minute.
pub(super) const RATES: usize = 57;
/// How many series are worked out together.
pub(super) const FEATURES: usize = 3;
/// How many rates fit one vector register.
const LANES: usize = 4;

/// The power of each series at each rate. A series has one value for each stroke.
pub(super) fn spectra(
    strokes: &[&Stroke],
    series: &[Vec<f64>; FEATURES],
    now: f64,
) -> [Vec<f64>; FEATURES] {
    let mut groups = [[Phasors::ZERO; FEATURES]; RATES.div_ceil(LANES)];
    for (index, stroke) in strokes.iter().enumerate() {
        let age = (now - stroke.at) as f32;
        let taper = (PI * age / WINDOW as f32).sin().max(0.0).sqrt();
        let weights = series.each_ref().map(|values| taper * values[index] as f32);

        let once_a_minute = Phasor::of(TAU * age / 60.0);
        let mut phases = Phasors::from_fn(|lane| once_a_minute.times(SLOWEST + lane));
        let step = once_a_minute.times(LANES);
        for sums in &mut groups {
            for (sum, weight) in sums.iter_mut().zip(weights) {
                sum.add(weight, &phases);
            }
            phases = Phasors::from_fn(|lane| phases.lane(lane).turned(step));
        }
    }

    array::from_fn(|feature| {
        (0..RATES)
            .map(|rate| groups[rate / LANES][feature].lane(rate % LANES).power())
            .collect()
    })
}

/// An angle by its sine and cosine, or a weighted sum of those.
#[derive(Clone, Copy)]
struct Phasor {
    sin: f32,
    cos: f32,
}

impl Phasor {
    fn of(angle: f32) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self { sin, cos }
    }

    /// The sum of the two angles.
    fn turned(self, by: Self) -> Self {
        Self {
            sin: self.sin * by.cos + self.cos * by.sin,
            cos: self.cos * by.cos - self.sin * by.sin,
        }
    }

    /// A multiple of the angle.
    fn times(self, count: usize) -> Self {
        let mut multiple = Self { sin: 0.0, cos: 1.0 };
        for _ in 0..count {
            multiple = multiple.turned(self);
        }
        multiple
    }

    fn power(self) -> f64 {
        f64::from(self.sin).powi(2) + f64::from(self.cos).powi(2)
    }
}

/// The phasors of neighbouring rates, laid out as vector registers hold them.
#[derive(Clone, Copy)]
struct Phasors {
    sines: [f32; LANES],
    cosines: [f32; LANES],
}

impl Phasors {
    const ZERO: Self = Self {
        sines: [0.0; LANES],
        cosines: [0.0; LANES],
    };

    fn from_fn(phasor: impl Fn(usize) -> Phasor) -> Self {
        let lanes: [Phasor; LANES] = array::from_fn(phasor);
        Self {
            sines: lanes.map(|lane| lane.sin),
            cosines: lanes.map(|lane| lane.cos),
        }
    }

    fn lane(&self, lane: usize) -> Phasor {
        Phasor {
            sin: self.sines[lane],
            cos: self.cosines[lane],
        }
    }

    fn add(&mut self, weight: f32, other: &Self) {
        self.sines = array::from_fn(|lane| self.sines[lane] + weight * other.sines[lane]);
        self.cosines = array::from_fn(|lane| self.cosines[lane] + weight * other.cosines[lane]);
    }
}
