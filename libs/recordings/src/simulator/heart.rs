//! A simulated heart: its beats, and the ECG and the pulses that they make.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use fastrand::Rng;

use super::patient::{Artefact, State, Ventricles, gaussian};
use super::waves::RATE;

#[derive(Clone, Copy, Debug)]
struct Beat {
    at: f64,
    /// Since the beat before.
    interval: f64,
    is_wide: bool,
}

/// What the heart gives in one sample, before breathing and movement are added.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Heartbeat {
    pub(super) pulse: f64,
    pub(super) recoil: f64,
    /// Leads II and V, in mV.
    pub(super) leads: [f64; 2],
    /// In mmHg.
    pub(super) pressure: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Heart {
    /// Those whose waves are still under way or just ahead.
    beats: VecDeque<Beat>,
    /// The share of its pressure that the artery still holds.
    filling: f64,
    /// For the second lead and the artefacts, so that they leave the other signals of a seed as they are.
    rng: Rng,
}

fn bump(t: f64, centre: f64, width: f64) -> f64 {
    (-((t - centre) / width).powi(2)).exp()
}

impl Heart {
    pub(super) fn new(rng: Rng) -> Self {
        Self {
            beats: VecDeque::from([Beat {
                at: 0.3,
                interval: 0.8,
                is_wide: false,
            }]),
            filling: 1.0,
            rng,
        }
    }

    pub(super) fn schedule(&mut self, t: f64, state: &State, breath: f64, rng: &mut Rng) {
        if let Some(last) = self.beats.back().filter(|last| last.at < t + 0.3) {
            let disorder = if state.is_fibrillating { 0.17 } else { 0.006 };
            // The heart quickens a little with each breath in.
            let interval =
                60.0 / state.heart_rate * (1.0 - 0.02 * breath + disorder * gaussian(rng));
            let (is_wide, stretch) = match state.ventricles {
                Ventricles::Alternating => (!last.is_wide, if last.is_wide { 1.35 } else { 0.65 }),
                other => (other == Ventricles::Wide, 1.0),
            };
            self.beats.push_back(Beat {
                at: last.at + stretch * interval,
                interval: stretch * interval,
                is_wide,
            });
        }
        self.beats.pop_front_if(|beat| t - beat.at > 1.3);
    }

    pub(super) fn advance(&mut self, t: f64, state: &State) -> Heartbeat {
        let mut now = Heartbeat::default();
        for Beat {
            at,
            interval,
            is_wide,
        } in &self.beats
        {
            let (since, stretch) = (t - at, interval.min(1.2).sqrt());
            let has_p = !state.is_fibrillating
                && !is_wide
                && (state.is_beating || state.ventricles == Ventricles::Still);
            let p = if has_p {
                bump(since, -0.16 * stretch, 0.035)
            } else {
                0.0
            };
            now.leads = [now.leads[0] + 0.12 * p, now.leads[1] + 0.05 * p];
            if !state.is_beating {
                continue;
            }
            let (rise, fall) = (
                bump(since, 0.2 + 0.16 * stretch, 0.1 * stretch),
                bump(since, 0.2 + 0.4 * stretch, 0.17 * stretch),
            );
            now.pulse += if *is_wide { 0.4 } else { 1.0 } * (rise + 0.42 * fall);
            now.recoil += (TAU * 6.5 * (since - 0.2)).cos() * bump(since, 0.2, 0.1);
            let (q, r, s) = (
                bump(since, -0.028, 0.011),
                bump(since, 0.0, 0.014),
                bump(since, 0.03, 0.013),
            );
            let t_wave = bump(since, 0.28 * stretch, 0.06 * stretch);
            let wide = bump(since, 0.02, 0.05) - 0.45 * bump(since, 0.19, 0.07);
            let complex = if *is_wide {
                [-1.4 * wide, 1.2 * wide]
            } else {
                [
                    1.1 * r - 0.1 * q - 0.25 * s + 0.28 * t_wave,
                    0.3 * r - 0.9 * s + 0.2 * t_wave,
                ]
            };
            now.leads = [now.leads[0] + complex[0], now.leads[1] + complex[1]];
        }
        self.filling += (if state.is_beating { 1.0 } else { 0.2 } - self.filling) * 0.5 / RATE;
        now.pressure = state.systolic * (0.62 * self.filling + 0.35 * now.pulse)
            + 0.2 * gaussian(&mut self.rng);
        now.leads[1] += 0.008 * gaussian(&mut self.rng);
        if state.ventricles == Ventricles::Fibrillating {
            // About five a second, waxing and waning.
            let wave = |lead: f64| {
                (0.35 + 0.12 * (2.1 * t + lead).sin())
                    * (TAU * 5.0 * t + 1.5 * (2.9 * t + lead).sin()).sin()
            };
            now.leads = [now.leads[0] + wave(0.0), now.leads[1] + wave(2.0)];
        }
        self.disturb(t, state.artefact, now)
    }

    fn disturb(&mut self, t: f64, artefact: Option<Artefact>, mut now: Heartbeat) -> Heartbeat {
        match artefact {
            None => {}
            Some(Artefact::LeadOff) => now.leads[0] = 0.0,
            Some(Artefact::Tremor) => {
                now.leads[0] += 1.8 * (TAU * 3.6 * t + 0.4 * (1.7 * t).sin()).sin()
            }
            Some(Artefact::Muscle) => {
                now.leads = now.leads.map(|lead| {
                    lead + 0.9 * gaussian(&mut self.rng) + 0.5 * (TAU * 50.0 * t).sin()
                });
            }
            Some(Artefact::Wander) => {
                now.leads = now.leads.map(|lead| lead + 2.5 * (TAU * 0.3 * t).sin())
            }
            Some(Artefact::Flush) => now.pressure = 300.0,
        }
        now
    }
}
