//! Breathing rate from the way that each breath changes the pulse wave's beats.

use std::f64::consts::{PI, TAU};

use crate::dsp::{mean, median, ramp, vertex};
use crate::pulse::{Pulse, Stroke};

const WINDOW: f64 = 32.0;
/// The rates that are tried, a minute: from the slowest, in steps of 1.
const SLOWEST: usize = 4;
const RATES: usize = 57;
/// Breathing changes slowly and this is the costly part, so it is worked out only every few seconds.
const EVERY: f64 = 4.0;
/// The least change from beat to beat, as a share of the beat, that can be breathing.
const FAINTEST: f64 = 0.006;
/// An interval this share off the usual one belongs to an extra beat.
const EARLY: f64 = 0.2;
/// Each estimate moves the evidence this far, so a rate must persist for most of a minute to win.
const LEARNING: f64 = 0.08;
/// The share of the evidence that noise alone can put near one rate.
const CHANCE: f64 = 0.22;
/// The seconds to each side over which a feature's trend is taken.
const TREND_REACH: f64 = 2.3;

#[derive(Clone, Debug, Default)]
pub(crate) struct Modulation {
    /// The evidence for each rate, with the past fading.
    evidence: Vec<f64>,
    due: f64,
    latest: Option<(f64, f64)>,
}

impl Modulation {
    /// The rate with its quality, where the beats show one clearly.
    pub(crate) fn breathing_rate(&mut self, pulse: &Pulse, now: f64) -> Option<(f64, f64)> {
        if now >= self.due {
            self.due = (now / EVERY).floor() * EVERY + EVERY;
            self.latest = self.estimate(pulse, now);
        }
        self.latest
    }

    fn estimate(&mut self, pulse: &Pulse, now: f64) -> Option<(f64, f64)> {
        let mut strokes: Vec<&Stroke> = pulse.recent(now, WINDOW).collect();
        strokes.reverse();
        let interval = median(strokes.iter().map(|stroke| stroke.interval))?;
        // An early beat and the one after it differ from the rest far more than any breath makes them.
        strokes.retain(|stroke| (stroke.interval / interval - 1.0).abs() < EARLY);
        if strokes.len() as f64 * interval < 0.55 * WINDOW {
            self.evidence.clear();
            return None;
        }
        // Breathing moves the blood's level, the size of each beat, and the time between beats.
        let features: [fn(&Stroke) -> f64; 3] =
            [|stroke| stroke.level, |stroke| stroke.peak - stroke.foot, |stroke| stroke.interval];
        let mut series = features.map(|feature| detrended(&strokes, feature));
        let size = median(strokes.iter().map(|stroke| stroke.peak - stroke.foot))?;
        for (values, scale) in series.iter_mut().zip([size, size, interval]) {
            // So slight a change can come from where the samples happen to fall on each beat.
            if median(values.iter().map(|value| value.abs()))? < FAINTEST * scale {
                values.fill(0.0);
            }
        }
        let spectra = spectra(&strokes, series, now);
        // One sample a beat cannot show anything faster than half the pulse.
        let visible = |index: usize| ((SLOWEST + index) as f64) < 30.0 / interval;
        self.evidence.resize(RATES, 0.0);
        let mut fresh = vec![0.0; RATES];
        for spectrum in &spectra {
            let total: f64 = (0..RATES).filter(|index| visible(*index)).map(|index| spectrum[index]).sum();
            (0..RATES)
                .filter(|index| visible(*index) && total > 0.0)
                .for_each(|index| fresh[index] += spectrum[index] / total);
        }
        self.evidence.iter_mut().zip(&fresh).for_each(|(kept, new)| *kept += LEARNING * (new - *kept));
        fresh.iter().find(|power| **power > 0.0)?;
        let best = (1..RATES - 1).max_by(|a, b| self.evidence[*a].total_cmp(&self.evidence[*b]))?;
        let near = best.saturating_sub(2)..(best + 3).min(RATES);
        let share = |of: &[f64]| of[near.clone()].iter().sum::<f64>() / of.iter().sum::<f64>();
        let top = near
            .clone()
            .filter(|index| (1..RATES - 1).contains(index))
            .max_by(|a, b| fresh[*a].total_cmp(&fresh[*b]))?;
        let rate = (SLOWEST + top) as f64 + vertex(fresh[top - 1], fresh[top], fresh[top + 1]);
        Some((rate, ramp(share(&self.evidence).min(share(&fresh) + 0.1), CHANCE, CHANCE + 0.4)))
    }
}

/// The feature less its mean over the beats around each, which takes out the slow waves of blood pressure.
fn detrended(strokes: &[&Stroke], feature: fn(&Stroke) -> f64) -> Vec<f64> {
    let around = |stroke: &Stroke| {
        mean(strokes.iter().filter(|other| (other.at - stroke.at).abs() < TREND_REACH).map(|other| feature(other)))
    };
    let values: Vec<f64> = strokes.iter().map(|stroke| feature(stroke) - around(stroke).unwrap_or_default()).collect();
    let limit = 3.0 * median(values.iter().map(|value| value.abs())).unwrap_or_default();
    values.into_iter().map(|value| value.clamp(-limit, limit)).collect()
}

/// The power of each series at each rate, straight from the beats' own times.
fn spectra(strokes: &[&Stroke], series: [Vec<f64>; 3], now: f64) -> [Vec<f64>; 3] {
    let mut sums = [[(0.0, 0.0); 3]; RATES];
    for (index, stroke) in strokes.iter().enumerate() {
        let age = now - stroke.at;
        let taper = (PI * age / WINDOW).sin().max(0.0).sqrt();
        let (step, mut phase) = ((TAU * age / 60.0).sin_cos(), (TAU * age / 60.0 * SLOWEST as f64).sin_cos());
        for sum in &mut sums {
            for (sum, values) in sum.iter_mut().zip(&series) {
                *sum = (sum.0 + taper * values[index] * phase.0, sum.1 + taper * values[index] * phase.1);
            }
            phase = (phase.0 * step.1 + phase.1 * step.0, phase.1 * step.1 - phase.0 * step.0);
        }
    }
    [0, 1, 2].map(|which| sums.iter().map(|sum| sum[which].0.powi(2) + sum[which].1.powi(2)).collect())
}
