//! A simulated heart: its beats, and the ECG and the pulses that they make.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use fastrand::Rng;

use super::patient::{Artefact, State, Ventricles};
use super::sampling::{RATE, gaussian};

#[derive(Clone, Debug)]
pub(super) struct Heart {
    /// Those whose waves are still under way or just ahead.
    beats: VecDeque<Beat>,
    /// The share of its pressure that the artery still holds.
    filling: f64,
    /// Lead V, the arterial line and the artefacts draw from a generator of their own, so that
    /// they leave the other signals of a seed as they are.
    rng: Rng,
}

/// What the heart gives in one sample, before breathing and movement are added.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Heartbeat {
    pub(super) pulse: f64,
    pub(super) recoil: f64,
    /// In mV.
    pub(super) lead_ii: f64,
    /// In mV.
    pub(super) lead_v: f64,
    /// In mmHg.
    pub(super) pressure: f64,
}

#[derive(Clone, Copy, Debug)]
struct Beat {
    at: f64,
    /// Since the beat before.
    interval: f64,
    is_wide: bool,
}

impl Heart {
    pub(super) fn new(rng: Rng) -> Self {
        let first = Beat {
            at: 0.3,
            interval: 0.8,
            is_wide: false,
        };
        Self {
            beats: VecDeque::from([first]),
            filling: 1.0,
            rng,
        }
    }

    /// Adds the next beat when the last is near, and forgets one whose waves are over.
    pub(super) fn schedule(&mut self, t: f64, state: &State, breath: f64, rng: &mut Rng) {
        if let Some(last) = self.beats.back()
            && last.at < t + 0.3
        {
            self.beats.push_back(last.next(state, breath, rng));
        }
        self.beats.pop_front_if(|beat| t - beat.at > 1.3);
    }

    pub(super) fn advance(&mut self, t: f64, state: &State) -> Heartbeat {
        let mut now = Heartbeat::default();
        for beat in &self.beats {
            beat.add_waves(t, state, &mut now);
        }

        let due_filling = if state.is_beating { 1.0 } else { 0.2 };
        self.filling += (due_filling - self.filling) * 0.5 / RATE;
        now.pressure = state.systolic * (0.62 * self.filling + 0.35 * now.pulse)
            + 0.2 * gaussian(&mut self.rng);
        now.lead_v += 0.008 * gaussian(&mut self.rng);

        if state.ventricles == Ventricles::Fibrillating {
            now.lead_ii += fibrillation(t, 0.0);
            now.lead_v += fibrillation(t, 2.0);
        }
        if let Some(artefact) = state.artefact {
            self.disturb(t, artefact, &mut now);
        }
        now
    }

    fn disturb(&mut self, t: f64, artefact: Artefact, now: &mut Heartbeat) {
        match artefact {
            Artefact::LeadOff => now.lead_ii = 0.0,
            Artefact::Tremor => now.lead_ii += 1.8 * (TAU * 3.6 * t + 0.4 * (1.7 * t).sin()).sin(),
            Artefact::Muscle => {
                let hum = 0.5 * (TAU * 50.0 * t).sin();
                now.lead_ii = now.lead_ii + 0.9 * gaussian(&mut self.rng) + hum;
                now.lead_v = now.lead_v + 0.9 * gaussian(&mut self.rng) + hum;
            }
            Artefact::Wander => {
                let swing = 2.5 * (TAU * 0.3 * t).sin();
                now.lead_ii += swing;
                now.lead_v += swing;
            }
            Artefact::Flush => now.pressure = 300.0,
        }
    }
}

impl Beat {
    fn next(self, state: &State, breath: f64, rng: &mut Rng) -> Self {
        let disorder = if state.is_fibrillating { 0.17 } else { 0.006 };
        // The heart quickens a little with each breath in.
        let mut interval =
            60.0 / state.heart_rate * (1.0 - 0.02 * breath + disorder * gaussian(rng));
        let mut is_wide = state.ventricles == Ventricles::Wide;

        // In bigeminy each wide beat comes early, and a pause follows it.
        if state.ventricles == Ventricles::Alternating {
            is_wide = !self.is_wide;
            interval *= if is_wide { 0.65 } else { 1.35 };
        }
        Self {
            at: self.at + interval,
            interval,
            is_wide,
        }
    }

    /// Adds what this beat gives at time `t`.
    fn add_waves(self, t: f64, state: &State, now: &mut Heartbeat) {
        let since = t - self.at;
        // The waves of a slow beat last longer.
        let stretch = self.interval.min(1.2).sqrt();

        let has_p_wave = !state.is_fibrillating
            && !self.is_wide
            && (state.is_beating || state.ventricles == Ventricles::Still);
        if has_p_wave {
            let p_wave = bump(since, -0.16 * stretch, 0.035);
            now.lead_ii += 0.12 * p_wave;
            now.lead_v += 0.05 * p_wave;
        }
        if !state.is_beating {
            return;
        }

        let rise = bump(since, 0.2 + 0.16 * stretch, 0.1 * stretch);
        let fall = bump(since, 0.2 + 0.4 * stretch, 0.17 * stretch);
        let strength = if self.is_wide { 0.4 } else { 1.0 };
        now.pulse += strength * (rise + 0.42 * fall);
        now.recoil += (TAU * 6.5 * (since - 0.2)).cos() * bump(since, 0.2, 0.1);

        if self.is_wide {
            let complex = bump(since, 0.02, 0.05) - 0.45 * bump(since, 0.19, 0.07);
            now.lead_ii += -1.4 * complex;
            now.lead_v += 1.2 * complex;
        } else {
            let q_wave = bump(since, -0.028, 0.011);
            let r_wave = bump(since, 0.0, 0.014);
            let s_wave = bump(since, 0.03, 0.013);
            let t_wave = bump(since, 0.28 * stretch, 0.06 * stretch);
            now.lead_ii += 1.1 * r_wave - 0.1 * q_wave - 0.25 * s_wave + 0.28 * t_wave;
            now.lead_v += 0.3 * r_wave - 0.9 * s_wave + 0.2 * t_wave;
        }
    }
}

fn bump(t: f64, centre: f64, width: f64) -> f64 {
    (-((t - centre) / width).powi(2)).exp()
}

/// About five waves a second, waxing and waning. Each lead sees them with a `phase` of its own.
fn fibrillation(t: f64, phase: f64) -> f64 {
    let size = 0.35 + 0.12 * (2.1 * t + phase).sin();
    size * (TAU * 5.0 * t + 1.5 * (2.9 * t + phase).sin()).sin()
}
