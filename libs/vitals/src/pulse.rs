//! Beats of a pulse wave, from light or from an artery.

use std::collections::VecDeque;

use alarm_engine::{Absence, Reading};

use crate::beats::{BeatFinder, Kind};
use crate::dsp::{Filter, Ring, summit};
use crate::estimate::reading;
use crate::rate::{Trust, beat_rate, irregularity};

pub(crate) const RATE: f64 = 50.0;
/// Long enough for the breathing that is estimated from the beats.
const MEMORY: f64 = 40.0;
/// The skewness of the slope at which the wave is taken to be upside down.
const UPSIDE_DOWN: f64 = 0.4;
/// A beat this like an earlier one is free of artefact.
const CLEAN: f64 = 0.85;
/// In so narrow a band, peaks of noise resemble each other up to about this much.
const NOISE_LIKENESS: f64 = 0.8;
/// An early beat can be very weak by the time it reaches the finger.
const TRUST: Trust = Trust {
    likeness: (NOISE_LIKENESS, 0.96),
    quiet: 0.05,
};

/// One beat's levels, in the wave's own unit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stroke {
    pub(crate) at: f64,
    /// Since the beat before.
    pub(crate) interval: f64,
    pub(crate) foot: f64,
    pub(crate) peak: f64,
    /// The mean from the beat before to this one.
    pub(crate) level: f64,
    pub(crate) is_clean: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Pulse {
    band: Filter,
    before: [f64; 2],
    /// Running means of the slope's square and cube. A pulse rises faster than it falls, which tells up from down.
    moments: [f64; 2],
    polarity: f64,
    pub(crate) wave: Ring,
    pub(crate) finder: BeatFinder,
    pub(crate) strokes: VecDeque<Stroke>,
}

impl Pulse {
    pub(crate) fn new() -> Self {
        let kind = Kind {
            rate: RATE,
            refractory: 0.18,
            weakest: 0.25,
            echo: 0.6,
            echo_likeness: f64::INFINITY,
            shape: (-0.2, 0.3),
            slack: 0,
        };
        let (band, wave) = (Filter::new(RATE, &[0.05], &[7.0]), Ring::new(RATE, 8.0));
        Self {
            band,
            before: [0.0; 2],
            moments: [0.0; 2],
            polarity: 1.0,
            wave,
            finder: BeatFinder::new(kind),
            strokes: VecDeque::new(),
        }
    }

    pub(crate) fn push(&mut self, at: f64, value: f64) {
        self.wave.push(at, value);
        let filtered = self.band.run(value);
        let slope = filtered - self.before[0];
        self.before = [self.before[1], filtered];
        // Clipped, so that one jolt cannot turn the wave over.
        let scale = self.moments[0].sqrt();
        self.moments[0] += (slope * slope - self.moments[0]) * (1.0 / (3.0 * RATE));
        self.moments[1] += ((slope / scale.max(1e-15)).clamp(-3.0, 3.0).powi(3) - self.moments[1])
            * (1.0 / (10.0 * RATE));
        if self.polarity * self.moments[1] < -UPSIDE_DOWN {
            self.polarity = -self.polarity;
        }
        let previous = self.finder.beats.back().map(|beat| beat.at);
        if let Some((beat, previous)) = self
            .finder
            .push(at, value, self.polarity * slope, slope)
            .zip(previous)
        {
            let interval = beat.at - previous;
            let before = self
                .wave
                .between(beat.at - (0.5 * interval).min(0.4), beat.at);
            let foot = before.iter().copied().reduce(f64::min).unwrap_or(value);
            let peak = summit(
                self.wave
                    .between(beat.at - 0.08, beat.at + (0.5 * interval).min(0.35)),
            )
            .unwrap_or(value);
            let level = self.wave.mean_between(previous, beat.at).unwrap_or(value);
            let is_clean = beat.likeness.is_some_and(|likeness| likeness >= CLEAN);
            self.strokes.push_back(Stroke {
                at: beat.at,
                interval,
                foot,
                peak,
                level,
                is_clean,
            });
            self.strokes.drain(
                ..self
                    .strokes
                    .partition_point(|old| beat.at - old.at > MEMORY),
            );
        }
    }

    /// How steeply the wave is rising now, in the unit of a beat's strength.
    pub(crate) fn upstroke(&self) -> f64 {
        self.polarity * (self.before[1] - self.before[0])
    }

    pub(crate) fn pulse_rate(&self, now: f64) -> Reading {
        let (rate, quality) = beat_rate(&self.finder.beats, now, TRUST).unzip();
        reading(
            rate,
            quality.unwrap_or_default(),
            cause_of_silence(&self.wave, Absence::PoorSignal),
        )
    }

    pub(crate) fn irregularity(&self) -> Option<f64> {
        irregularity(&self.finder.beats, CLEAN)
    }

    /// The clean beats of the last `seconds`.
    pub(crate) fn recent(&self, now: f64, seconds: f64) -> impl Iterator<Item = &Stroke> {
        self.strokes
            .iter()
            .rev()
            .take_while(move |stroke| now - stroke.at <= seconds)
            .filter(|stroke| stroke.is_clean)
    }
}

/// A living signal is never exactly flat, so one that is has come off.
pub(crate) fn cause_of_silence(wave: &Ring, otherwise: Absence) -> Absence {
    let last = wave.last(2.0);
    if last
        .iter()
        .all(|value| (value - last[0]).abs() <= 1e-9 * last[0].abs())
    {
        Absence::Disconnected
    } else {
        otherwise
    }
}
