//! One element of a mat: the recoil of each heartbeat, the swell of each breath, and movement.

use std::collections::VecDeque;

use alarm_engine::{Absence, Reading};

use super::canceller::Canceller;
use super::sampling::RATE;
use crate::beats::{BeatCriteria, BeatFinder};
use crate::breathing::{self, BreathReadings, Breathing};
use crate::dsp::{Filter, Ring, dot, keep_last, mean, quantile, ramp};
use crate::estimate::{quality_of, reading_of};
use crate::rate::{Trust, beat_rate};

/// Movement shakes the mat this many times as hard as the heart does.
const MOVEMENT: f64 = 5.0;
/// A swell under this share of the breaths on another element may be only this one's drift.
const DRIFT: f64 = 0.1;
/// The seconds from which the level at rest is taken.
const REST_SECONDS: usize = 60;

const CRITERIA: BeatCriteria = BeatCriteria {
    rate: RATE,
    refractory: 0.19,
    weakest: 0.4,
    echo: 0.65,
    echo_likeness: f64::INFINITY,
    shape_from: -0.35,
    shape_to: 0.15,
    slack: 3,
};

const TRUST: Trust = Trust {
    // In so narrow a band, peaks of noise resemble each other closely.
    noise_likeness: 0.75,
    real_likeness: 0.92,
    // Movement is blanked, so no gap is known to be quiet.
    quiet: 0.0,
};

#[derive(Clone, Debug)]
pub(super) struct Element {
    canceller: Option<Box<Canceller>>,
    recoil_band: Filter,
    envelope: Filter,
    recoil: Ring,
    finder: BeatFinder,
    breath_band: Filter,
    pub(super) breathing: Breathing,
    samples: u32,
    /// The recoil band's size in each recent second.
    levels: VecDeque<f64>,
    /// That size when a heartbeat was last clear.
    pub(super) alive_level: Option<f64>,
    /// The latest sample that was free of movement, which stands in during it.
    calm_value: f64,
    moved_at: Option<f64>,
    movement_threshold: f64,
}

/// What one element says in one second.
#[derive(Clone, Copy, Debug)]
pub(super) struct ElementReadings {
    pub(super) heart_rate: Reading,
    pub(super) breaths: BreathReadings,
    pub(super) is_moving: bool,
    /// Something like this patient's heartbeat or breathing is still there, even if it cannot be
    /// counted.
    pub(super) has_life: bool,
    /// Whether the heartbeat is still felt, if it ever was.
    pub(super) is_beating: Option<bool>,
}

impl Element {
    pub(super) fn new(has_reference: bool) -> Self {
        Self {
            canceller: has_reference.then(|| Box::new(Canceller::new())),
            recoil_band: Filter::new(RATE, &[4.0, 4.0], &[12.0]),
            envelope: Filter::new(RATE, &[], &[4.0, 4.0]),
            recoil: Ring::new(RATE, 4.0),
            finder: BeatFinder::new(CRITERIA),
            breath_band: Filter::new(RATE, &[], &[2.0]),
            breathing: Breathing::new(),
            samples: 0,
            levels: VecDeque::new(),
            alive_level: None,
            calm_value: 0.0,
            moved_at: None,
            movement_threshold: f64::INFINITY,
        }
    }

    fn is_moving(&self, now: f64) -> bool {
        self.moved_at.is_some_and(|moved| now - moved < 1.0)
    }

    pub(super) fn push(&mut self, at: f64, value: f64, reference: f64) {
        let is_moving = self.is_moving(at);
        let mut value = match &mut self.canceller {
            Some(canceller) => canceller.clean(value, reference, is_moving),
            None => value,
        };
        let mut recoil = self.recoil_band.run(value);
        self.recoil.push(at, recoil);
        if recoil.abs() > self.movement_threshold {
            self.moved_at = Some(at);
        }

        // Blanking movement keeps it from swamping the thresholds for long after it has ended.
        if self.is_moving(at) {
            recoil = 0.0;
            value = self.calm_value;
        }
        let strength = self.envelope.run(recoil * recoil).max(0.0).sqrt();
        self.finder.push(at, value, strength, recoil);

        let swell = self.breath_band.run(value);
        self.calm_value = swell;
        self.samples = self.samples.wrapping_add(1);
        if self.samples.is_multiple_of((RATE / breathing::RATE) as u32) {
            self.breathing.push(at, swell);
        }
    }

    fn level(&self, seconds: f64) -> f64 {
        let recent = self.recoil.last(seconds);
        (dot(recent, recent) / recent.len().max(1) as f64).sqrt()
    }

    /// Call this once a second. `heartbeat` is the size of the heartbeat on the element that has
    /// felt it best, and `breath_elsewhere` is the depth of the deepest breaths on any other
    /// element.
    pub(super) fn measure(
        &mut self,
        now: f64,
        heartbeat: f64,
        breath_elsewhere: f64,
    ) -> ElementReadings {
        self.learn_movement_threshold(heartbeat);

        let heart_rate = self.heart_rate(now);
        let level = self.level(3.0);
        let is_calm = self.moved_at.is_none_or(|moved| now - moved > 4.0);
        if quality_of(heart_rate) >= 0.6 && is_calm {
            self.alive_level = Some(match self.alive_level {
                Some(known) => known + 0.05 * (level - known),
                None => level,
            });
        }
        let is_beating = self.alive_level.map(|alive| level > 0.5 * alive);

        let floor = (3.0 * self.finder.roughness.floor()).max(DRIFT * breath_elsewhere);
        let breaths = self.breathing.measure(now, heart_rate.value(), floor);
        ElementReadings {
            heart_rate,
            breaths,
            is_moving: self.is_moving(now),
            has_life: is_beating == Some(true) || self.breathing.is_breathing(8.0, floor),
            is_beating,
        }
    }

    fn learn_movement_threshold(&mut self, heartbeat: f64) {
        self.levels.push_back(self.level(1.0));
        keep_last(&mut self.levels, REST_SECONDS);

        // The level at rest is never below the patient's own heartbeat, or after a minute of an
        // empty bed that heartbeat would count as movement.
        let usual = quantile(self.levels.iter().copied(), 0.6).unwrap_or_default();
        let rest = usual.max(heartbeat);
        self.movement_threshold = if self.levels.len() >= 4 {
            3.0 * MOVEMENT * rest
        } else {
            f64::INFINITY
        };
    }

    fn heart_rate(&self, now: f64) -> Reading {
        // Noise in so narrow a band can look alike from peak to peak, but it keeps no time.
        let evenness = ramp(self.unevenness(now), 0.45, 0.15);
        let rate = beat_rate(&self.finder.beats, now, TRUST);
        reading_of(
            rate.map(|rate| rate.no_better_than(evenness)),
            Absence::PoorSignal,
        )
    }

    /// The mean change from one recent interval to the next, as a logarithm.
    fn unevenness(&self, now: f64) -> f64 {
        let newest_first = self.finder.beats.iter().rev().map(|beat| beat.at);
        let times: Vec<f64> = newest_first.take_while(|at| now - at < 8.0).collect();
        let change = |three: &[f64]| ((three[0] - three[1]) / (three[1] - three[2])).ln().abs();
        mean(times.windows(3).map(change)).unwrap_or(0.0)
    }
}
