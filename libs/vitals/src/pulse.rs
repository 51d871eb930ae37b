//! Beats of a pulse wave, from light or from an artery.

use std::collections::VecDeque;

use alarm_engine::Reading;

use crate::beats::{Beat, BeatCriteria, BeatFinder};
use crate::dsp::{Filter, Ring, summit};
use crate::estimate::{cause_of_silence, reading_of};
use crate::irregularity::irregularity;
use crate::rate::{Trust, beat_rate};

pub(crate) const RATE: f64 = 50.0;
/// Long enough for the breathing that is estimated from the beats.
const MEMORY: f64 = 40.0;
/// The skewness of the slope at which the wave is taken to be upside down.
const UPSIDE_DOWN: f64 = 0.4;
/// A beat this like an earlier one is free of artefact.
const CLEAN: f64 = 0.85;

const CRITERIA: BeatCriteria = BeatCriteria {
    rate: RATE,
    refractory: 0.18,
    weakest: 0.25,
    echo: 0.6,
    echo_likeness: f64::INFINITY,
    shape_from: -0.2,
    shape_to: 0.3,
    slack: 0,
};

const TRUST: Trust = Trust {
    // In so narrow a band, peaks of noise resemble each other closely.
    noise_likeness: 0.8,
    real_likeness: 0.96,
    // An early beat can be very weak by the time it reaches the finger.
    quiet: 0.05,
};

#[derive(Clone, Debug)]
pub(crate) struct Pulse {
    band: Filter,
    /// The last two filtered samples, oldest first.
    before: [f64; 2],
    /// The running mean of the slope's square.
    slope_power: f64,
    /// The running skewness of the slope. A pulse rises faster than it falls, which tells up from
    /// down.
    slope_skewness: f64,
    /// 1, or −1 while the wave is upside down.
    polarity: f64,
    pub(crate) wave: Ring,
    pub(crate) finder: BeatFinder,
    strokes: VecDeque<Stroke>,
}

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
    is_clean: bool,
}

impl Stroke {
    pub(crate) fn size(&self) -> f64 {
        self.peak - self.foot
    }
}

impl Pulse {
    pub(crate) fn new() -> Self {
        Self {
            band: Filter::new(RATE, &[0.05], &[7.0]),
            before: [0.0; 2],
            slope_power: 0.0,
            slope_skewness: 0.0,
            polarity: 1.0,
            wave: Ring::new(RATE, 8.0),
            finder: BeatFinder::new(CRITERIA),
            strokes: VecDeque::new(),
        }
    }

    pub(crate) fn push(&mut self, at: f64, value: f64) {
        self.wave.push(at, value);
        let filtered = self.band.run(value);
        let slope = filtered - self.before[0];
        self.before = [self.before[1], filtered];
        self.follow_polarity(slope);

        let previous = self.finder.beats.back().map(|beat| beat.at);
        let beat = self.finder.push(at, value, self.polarity * slope, slope);
        if let Some(beat) = beat
            && let Some(previous) = previous
        {
            self.add_stroke(beat, previous, value);
        }
    }

    fn follow_polarity(&mut self, slope: f64) {
        // Clipped, so that one jolt cannot turn the wave over.
        let standardised = (slope / self.slope_power.sqrt().max(1e-15)).clamp(-3.0, 3.0);
        self.slope_power += (slope * slope - self.slope_power) * (1.0 / (3.0 * RATE));
        self.slope_skewness += (standardised.powi(3) - self.slope_skewness) * (1.0 / (10.0 * RATE));

        if self.polarity * self.slope_skewness < -UPSIDE_DOWN {
            self.polarity = -self.polarity;
        }
    }

    /// `previous` is the time of the beat before. The `newest` value stands in for any level whose
    /// part of the wave is no longer held.
    fn add_stroke(&mut self, beat: Beat, previous: f64, newest: f64) {
        let interval = beat.at - previous;
        let before = self
            .wave
            .between(beat.at - (0.5 * interval).min(0.4), beat.at);
        let after = self
            .wave
            .between(beat.at - 0.08, beat.at + (0.5 * interval).min(0.35));
        self.strokes.push_back(Stroke {
            at: beat.at,
            interval,
            foot: before.iter().copied().reduce(f64::min).unwrap_or(newest),
            peak: summit(after).unwrap_or(newest),
            level: self.wave.mean_between(previous, beat.at).unwrap_or(newest),
            is_clean: beat.likeness.is_some_and(|likeness| likeness >= CLEAN),
        });

        let forgotten = self
            .strokes
            .partition_point(|old| beat.at - old.at > MEMORY);
        self.strokes.drain(..forgotten);
    }

    /// How steeply the wave is rising now, in the unit of a beat's strength.
    pub(crate) fn upstroke(&self) -> f64 {
        self.polarity * (self.before[1] - self.before[0])
    }

    pub(crate) fn pulse_rate(&self, now: f64) -> Reading {
        let rate = beat_rate(&self.finder.beats, now, TRUST);
        reading_of(rate, cause_of_silence(&self.wave))
    }

    pub(crate) fn irregularity(&self) -> Option<f64> {
        irregularity(&self.finder.beats, CLEAN)
    }

    /// The clean beats of the last `seconds`, newest first.
    pub(crate) fn recent(&self, now: f64, seconds: f64) -> impl Iterator<Item = &Stroke> {
        self.strokes
            .iter()
            .rev()
            .take_while(move |stroke| now - stroke.at <= seconds)
            .filter(|stroke| stroke.is_clean)
    }
}
