//! How the pulse wave's beats vary: with each breath, and without order.

use std::f32::consts::{PI, TAU};

use crate::dsp::{median, ramp, vertex};
use crate::pulse::{Pulse, Stroke};

const WINDOW: f64 = 32.0;
/// The rates that are tried, a minute: from the slowest, in steps of 1.
const SLOWEST: usize = 4;
const RATES: usize = 57;
/// Both change slowly and are the costly part, so they are worked out only every few seconds.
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
    /// The breathing rate with its quality, where the beats show one clearly.
    pub(crate) breathing: Option<(f64, f64)>,
    pub(crate) irregularity: Option<f64>,
}

impl Modulation {
    pub(crate) fn update(&mut self, pulse: &Pulse, now: f64) {
        if now >= self.due {
            self.due = (now / EVERY).floor() * EVERY + EVERY;
            (self.breathing, self.irregularity) = (self.estimate(pulse, now), pulse.irregularity());
        }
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
        let features: [fn(&Stroke) -> f64; 3] = [
            |stroke| stroke.level,
            |stroke| stroke.peak - stroke.foot,
            |stroke| stroke.interval,
        ];
        let mut series = features.map(|feature| detrended(&strokes, feature));
        let size = median(strokes.iter().map(|stroke| stroke.peak - stroke.foot))?;
        for (values, scale) in series.iter_mut().zip([size, size, interval]) {
            // So slight a change can come from where the samples happen to fall on each beat.
            if values
                .iter()
                .filter(|value| value.abs() < FAINTEST * scale)
                .count()
                > values.len() / 2
            {
                values.fill(0.0);
            }
        }
        let spectra = spectra(&strokes, series, now);
        // One sample a beat cannot show anything faster than half the pulse.
        let visible = |index: usize| ((SLOWEST + index) as f64) < 30.0 / interval;
        self.evidence.resize(RATES, 0.0);
        let mut fresh = vec![0.0; RATES];
        for spectrum in &spectra {
            let total: f64 = (0..RATES)
                .filter(|index| visible(*index))
                .map(|index| spectrum[index])
                .sum();
            (0..RATES)
                .filter(|index| visible(*index) && total > 0.0)
                .for_each(|index| fresh[index] += spectrum[index] / total);
        }
        self.evidence
            .iter_mut()
            .zip(&fresh)
            .for_each(|(kept, new)| *kept += LEARNING * (new - *kept));
        fresh.iter().find(|power| **power > 0.0)?;
        let best = (1..RATES - 1).max_by(|a, b| self.evidence[*a].total_cmp(&self.evidence[*b]))?;
        let near = best.saturating_sub(2)..(best + 3).min(RATES);
        let share = |of: &[f64]| of[near.clone()].iter().sum::<f64>() / of.iter().sum::<f64>();
        let top = near
            .clone()
            .filter(|index| (1..RATES - 1).contains(index))
            .max_by(|a, b| fresh[*a].total_cmp(&fresh[*b]))?;
        let rate = (SLOWEST + top) as f64 + vertex(fresh[top - 1], fresh[top], fresh[top + 1]);
        Some((
            rate,
            ramp(
                share(&self.evidence).min(share(&fresh) + 0.1),
                CHANCE,
                CHANCE + 0.4,
            ),
        ))
    }
}

/// The feature less its mean over the beats around each, which takes out the slow waves of blood pressure.
fn detrended(strokes: &[&Stroke], feature: fn(&Stroke) -> f64) -> Vec<f64> {
    let (mut from, mut to, mut sum) = (0, 0, 0.0);
    let less_trend = |stroke: &&Stroke| {
        while let Some(next) = strokes
            .get(to)
            .filter(|next| next.at - stroke.at < TREND_REACH)
        {
            (sum, to) = (sum + feature(next), to + 1);
        }
        while stroke.at - strokes[from].at >= TREND_REACH {
            (sum, from) = (sum - feature(strokes[from]), from + 1);
        }
        feature(stroke) - sum / (to - from) as f64
    };
    let values: Vec<f64> = strokes.iter().map(less_trend).collect();
    let limit = 3.0 * median(values.iter().map(|value| value.abs())).unwrap_or_default();
    values
        .into_iter()
        .map(|value| value.clamp(-limit, limit))
        .collect()
}

/// The power of each series at each rate, straight from the beats' own times.
fn spectra(strokes: &[&Stroke], series: [Vec<f64>; 3], now: f64) -> [Vec<f64>; 3] {
    // Single precision, four rates at a time and no step that waits for the last let the compiler use vector registers.
    const LANES: usize = 4;
    let mut sums = [[[0.0_f32; LANES]; 6]; RATES.div_ceil(LANES)];
    let turn =
        |(sin, cos): (f32, f32), by: (f32, f32)| (sin * by.1 + cos * by.0, cos * by.1 - sin * by.0);
    for (index, stroke) in strokes.iter().enumerate() {
        let age = (now - stroke.at) as f32;
        let taper = (PI * age / WINDOW as f32).sin().max(0.0).sqrt();
        let (weights, one) = (
            series.each_ref().map(|values| taper * values[index] as f32),
            (TAU * age / 60.0).sin_cos(),
        );
        let turned = |times: usize| (0..times).fold((0.0, 1.0), |phase, _| turn(phase, one));
        let (first, step) = (
            std::array::from_fn::<_, LANES, _>(|lane| turned(SLOWEST + lane)),
            turned(LANES),
        );
        let (mut sines, mut cosines) = (first.map(|phase| phase.0), first.map(|phase| phase.1));
        for sums in &mut sums {
            for (sums, weight) in sums.chunks_exact_mut(2).zip(weights) {
                sums[0] = std::array::from_fn(|lane| sums[0][lane] + weight * sines[lane]);
                sums[1] = std::array::from_fn(|lane| sums[1][lane] + weight * cosines[lane]);
            }
            let next: [_; LANES] =
                std::array::from_fn(|lane| turn((sines[lane], cosines[lane]), step));
            (sines, cosines) = (next.map(|phase| phase.0), next.map(|phase| phase.1));
        }
    }
    let power = |which: usize, rate: usize| {
        [0, 1].map(|part| f64::from(sums[rate / LANES][2 * which + part][rate % LANES]).powi(2))
    };
    [0, 1, 2].map(|which| {
        (0..RATES)
            .map(|rate| power(which, rate).iter().sum())
            .collect()
    })
}
