//! The waves that sensors would pick up from a simulated patient.

use std::f64::consts::TAU;

use fastrand::Rng;

use super::heart::{Heart, Heartbeat};
use super::patient::{State, gaussian};

pub(super) const RATE: f64 = 125.0;

/// One sample of each sensor.
#[derive(Clone, Copy, Debug)]
pub(super) struct Waves {
    pub(super) pleth: f64,
    pub(super) red: f64,
    pub(super) infrared: f64,
    pub(super) leads: [f64; 2],
    pub(super) pressure: f64,
    pub(super) chest: f64,
    pub(super) mat: f64,
    /// The road as a sensor under the seat feels it, and as it reaches the mat.
    pub(super) road: [f64; 2],
}

#[derive(Clone, Debug)]
pub(super) struct Body {
    heart: Heart,
    breath_phase: f64,
    breath_depth: f64,
    /// A smoothed random jolt.
    jolt: [f64; 2],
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
            jolt: [0.0; 2],
            road: [0.0; 6],
            rng,
        }
    }

    /// The next sample, at `t` seconds.
    pub(super) fn advance(&mut self, t: f64, state: &State) -> Waves {
        self.breath_phase += TAU * state.respiration_rate / 60.0 / RATE;
        self.breath_depth += (f64::from(state.is_breathing) - self.breath_depth) * 2.0 / RATE;
        let breath = self.breath_depth * self.breath_phase.sin();
        self.heart.schedule(t, state, breath, &mut self.rng);
        let push = if state.is_moving {
            12.0 * gaussian(&mut self.rng)
        } else {
            0.0
        };
        self.jolt[0] += (push - self.jolt[0]) * 0.08;
        self.jolt[1] += (self.jolt[0] - self.jolt[1]) * 0.08;

        let Heartbeat {
            pulse,
            recoil,
            leads,
            pressure,
        } = self.heart.advance(t, state);
        let on_leads = 0.05 * breath + 0.15 * self.jolt[1];
        let pleth = pulse * (1.0 + 0.1 * breath) + 0.12 * breath;
        // The inverse of the default calibration, SpO2 = 110 − 25 R. Movement dims both colours alike.
        let ratio = (110.0 - state.spo2) / 25.0;
        let mut light = |level: f64, absorption: f64| {
            let through_finger = level * (-0.02 * (absorption * pleth + self.jolt[1])).exp();
            (if state.is_probe_on {
                through_finger
            } else {
                300.0
            }) + 6.0 * gaussian(&mut self.rng)
        };
        let (red, infrared) = (light(90_000.0, ratio), light(120_000.0, 1.0));
        // A rough road rumbles, and an engine hums, in the same band as the heart's recoil and several times as hard.
        self.road.rotate_right(1);
        self.road[0] =
            0.8 * self.road[1] + 1.5 * gaussian(&mut self.rng) + 0.6 * (TAU * 11.0 * t).sin();
        let on_mat = if state.is_in_bed {
            5.0 * breath + recoil * (1.0 + 0.2 * breath)
        } else {
            0.0
        };
        Waves {
            mat: on_mat + 40.0 * self.jolt[0] + 0.08 * gaussian(&mut self.rng),
            road: [
                self.road[0],
                0.7 * self.road[2] + 0.5 * self.road[3] - 0.2 * self.road[5],
            ],
            pleth: pleth + self.jolt[1],
            red,
            infrared,
            leads: [
                leads[0] + on_leads + 0.008 * gaussian(&mut self.rng),
                leads[1] + on_leads,
            ],
            pressure,
            chest: breath + 0.03 * pulse + 0.5 * self.jolt[1] + 0.005 * gaussian(&mut self.rng),
        }
    }
}
