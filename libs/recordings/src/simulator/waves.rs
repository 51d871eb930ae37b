//! The waves that sensors would pick up from a simulated patient.

use std::f64::consts::TAU;

use fastrand::Rng;

use super::heart::Heart;
use super::patient::State;
use super::sampling::{RATE, gaussian};

/// One sample of each sensor.
#[derive(Clone, Copy, Debug)]
pub(super) struct Waves {
    pub(super) pleth: f64,
    pub(super) red: f64,
    pub(super) infrared: f64,
    pub(super) lead_ii: f64,
    pub(super) lead_v: f64,
    pub(super) pressure: f64,
    pub(super) chest: f64,
    pub(super) mat: f64,
    /// The road as a sensor under the seat feels it.
    pub(super) road_under_seat: f64,
    /// The road as it reaches the mat.
    pub(super) road_on_mat: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Body {
    heart: Heart,
    breath_phase: f64,
    breath_depth: f64,
    /// A random jolt, as the mat feels it.
    jolt: f64,
    /// The same jolt smoothed once more, as the sensors on the body feel it.
    sway: f64,
    /// The road's last samples, newest first.
    road: [f64; 6],
    rng: Rng,
}

impl Body {
    pub(super) fn new(rng: Rng) -> Self {
        Self {
            heart: Heart::new(Rng::with_seed(!rng.get_seed())),
            breath_phase: 0.0,
            breath_depth: 1.0,
            jolt: 0.0,
            sway: 0.0,
            road: [0.0; 6],
            rng,
        }
    }

    /// The next sample, at `t` seconds.
    ///
    /// Every sensor draws its noise, wanted or not. The order of the draws decides what a seed
    /// gives.
    pub(super) fn advance(&mut self, t: f64, state: &State) -> Waves {
        let breath = self.breathe(state);
        self.heart.schedule(t, state, breath, &mut self.rng);
        self.advance_movement(state);
        let heart = self.heart.advance(t, state);

        let pleth = heart.pulse * (1.0 + 0.1 * breath) + 0.12 * breath;
        // The inverse of the default calibration, SpO2 = 110 − 25 R.
        let ratio = (110.0 - state.spo2) / 25.0;
        let red = self.light(state, 90_000.0, ratio * pleth);
        let infrared = self.light(state, 120_000.0, pleth);

        self.advance_road(t);
        let on_mat = if state.is_in_bed {
            5.0 * breath + heart.recoil * (1.0 + 0.2 * breath)
        } else {
            0.0
        };
        let mat = on_mat + 40.0 * self.jolt + 0.08 * gaussian(&mut self.rng);

        let on_leads = 0.05 * breath + 0.15 * self.sway;
        let lead_ii = heart.lead_ii + on_leads + 0.008 * gaussian(&mut self.rng);
        let chest = breath + 0.03 * heart.pulse + 0.5 * self.sway + 0.005 * gaussian(&mut self.rng);

        Waves {
            pleth: pleth + self.sway,
            red,
            infrared,
            lead_ii,
            lead_v: heart.lead_v + on_leads,
            pressure: heart.pressure,
            chest,
            mat,
            road_under_seat: self.road[0],
            road_on_mat: 0.7 * self.road[2] + 0.5 * self.road[3] - 0.2 * self.road[5],
        }
    }

    /// Returns how far the chest has moved from rest, from −1 to 1.
    fn breathe(&mut self, state: &State) -> f64 {
        self.breath_phase += TAU * state.respiration_rate / 60.0 / RATE;
        self.breath_depth += (f64::from(state.is_breathing) - self.breath_depth) * 2.0 / RATE;
        self.breath_depth * self.breath_phase.sin()
    }

    fn advance_movement(&mut self, state: &State) {
        let push = if state.is_moving {
            12.0 * gaussian(&mut self.rng)
        } else {
            0.0
        };
        self.jolt += (push - self.jolt) * 0.08;
        self.sway += (self.jolt - self.sway) * 0.08;
    }

    /// What the probe sees of a light of this `level`. Movement dims both colours alike.
    fn light(&mut self, state: &State, level: f64, absorption: f64) -> f64 {
        let seen = if state.is_probe_on {
            level * (-0.02 * (absorption + self.sway)).exp()
        } else {
            300.0
        };
        seen + 6.0 * gaussian(&mut self.rng)
    }

    /// A rough road rumbles, and an engine hums, in the same band as the heart's recoil and several
    /// times as hard.
    fn advance_road(&mut self, t: f64) {
        self.road.rotate_right(1);
        self.road[0] =
            0.8 * self.road[1] + 1.5 * gaussian(&mut self.rng) + 0.6 * (TAU * 11.0 * t).sin();
    }
}
