//! How the pulse wave's beats vary: with each breath, and without order.

mod spectrum;

use self::spectrum::{FEATURES, RATES, SLOWEST, WINDOW, spectra};
use crate::dsp::{median, ramp, vertex};
use crate::estimate::Estimate;
use crate::pulse::{Pulse, Stroke};

/// Breathing and irregularity change slowly and are the costly part, so they are worked out only
/// every few seconds.
const EVERY: f64 = 4.0;
/// The least change from beat to beat, as a share of the beat, that can be breathing.
const FAINTEST: f64 = 0.006;
/// An interval this share off the usual one belongs to an extra beat.
const EARLY: f64 = 0.2;
/// Each estimate moves the mean spectrum this far, so a rate must persist for most of a minute to
/// win.
const LEARNING: f64 = 0.08;
/// The share of the power that noise alone can put near one rate.
const CHANCE: f64 = 0.22;
/// The seconds to each side over which a feature's trend is taken.
const TREND_REACH: f64 = 2.3;

#[derive(Clone, Debug, Default)]
pub(crate) struct Modulation {
    /// The power at each rate, with the past fading.
    mean_spectrum: Vec<f64>,
    due: f64,
    /// The breathing rate, where the beats show one clearly.
    pub(crate) breathing: Option<Estimate>,
    pub(crate) irregularity: Option<f64>,
}

impl Modulation {
    pub(crate) fn update(&mut self, pulse: &Pulse, now: f64) {
        if now >= self.due {
            self.due = (now / EVERY).floor() * EVERY + EVERY;
            self.breathing = self.estimate_breathing(pulse, now);
            self.irregularity = pulse.irregularity();
        }
    }

    fn estimate_breathing(&mut self, pulse: &Pulse, now: f64) -> Option<Estimate> {
        let mut strokes: Vec<&Stroke> = pulse.recent(now, WINDOW).collect();
        strokes.reverse();
        let interval = median(strokes.iter().map(|stroke| stroke.interval))?;
        // An early beat and the one after it differ from the rest far more than any breath makes
        // them.
        strokes.retain(|stroke| (stroke.interval / interval - 1.0).abs() < EARLY);
        if strokes.len() as f64 * interval < 0.55 * WINDOW {
            self.mean_spectrum.clear();
            return None;
        }

        // Breathing moves the blood's level, the size of each beat, and the time between beats.
        let size = median(strokes.iter().map(|stroke| stroke.size()))?;
        let series = [
            variation(&strokes, |stroke| stroke.level, size),
            variation(&strokes, Stroke::size, size),
            variation(&strokes, |stroke| stroke.interval, interval),
        ];
        let fresh = combined(&spectra(&strokes, &series, now), interval);

        self.mean_spectrum.resize(RATES, 0.0);
        for (kept, new) in self.mean_spectrum.iter_mut().zip(&fresh) {
            *kept += LEARNING * (new - *kept);
        }
        if !fresh.iter().any(|power| *power > 0.0) {
            return None;
        }
        self.strongest_rate(&fresh)
    }

    /// The mean spectrum says roughly where the rate is, and the `fresh` one says exactly where.
    fn strongest_rate(&self, fresh: &[f64]) -> Option<Estimate> {
        let mean = &self.mean_spectrum;
        let inner = 1..RATES - 1;
        let best = inner.clone().max_by(|a, b| mean[*a].total_cmp(&mean[*b]))?;
        let near = best.saturating_sub(2)..(best + 3).min(RATES);
        let top = near
            .clone()
            .filter(|index| inner.contains(index))
            .max_by(|a, b| fresh[*a].total_cmp(&fresh[*b]))?;

        let share_near = |spectrum: &[f64]| {
            spectrum[near.clone()].iter().sum::<f64>() / spectrum.iter().sum::<f64>()
        };
        let share = share_near(mean).min(share_near(fresh) + 0.1);
        Some(Estimate {
            value: (SLOWEST + top) as f64 + vertex(fresh[top - 1], fresh[top], fresh[top + 1]),
            quality: ramp(share, CHANCE, CHANCE + 0.4),
        })
    }
}

/// How a feature changes from beat to beat. It is all zeros if most changes are tiny beside
/// `scale`, because those can come from where the samples happen to fall on each beat.
fn variation(strokes: &[&Stroke], feature: fn(&Stroke) -> f64, scale: f64) -> Vec<f64> {
    let mut values = detrended(strokes, feature);
    let limit = 3.0 * median(values.iter().map(|value| value.abs())).unwrap_or_default();
    for value in &mut values {
        *value = value.clamp(-limit, limit);
    }

    let tiny = values
        .iter()
        .filter(|value| value.abs() < FAINTEST * scale)
        .count();
    if tiny > values.len() / 2 {
        values.fill(0.0);
    }
    values
}

/// The feature less its mean over the beats around each, which takes out the slow waves of blood
/// pressure.
fn detrended(strokes: &[&Stroke], feature: fn(&Stroke) -> f64) -> Vec<f64> {
    let mut values = Vec::with_capacity(strokes.len());
    // `sum` is the feature's sum over `strokes[from..to]`.
    let mut from = 0;
    let mut to = 0;
    let mut sum = 0.0;

    for stroke in strokes {
        while let Some(next) = strokes.get(to)
            && next.at - stroke.at < TREND_REACH
        {
            sum += feature(next);
            to += 1;
        }
        while stroke.at - strokes[from].at >= TREND_REACH {
            sum -= feature(strokes[from]);
            from += 1;
        }
        values.push(feature(stroke) - sum / (to - from) as f64);
    }
    values
}

/// The sum of the spectra, each scaled to a total of 1, for beats `interval` seconds apart.
fn combined(spectra: &[Vec<f64>; FEATURES], interval: f64) -> Vec<f64> {
    // One sample a beat cannot show anything faster than half the pulse.
    let visible = (SLOWEST..SLOWEST + RATES)
        .take_while(|rate| (*rate as f64) < 30.0 / interval)
        .count();

    let mut combined = vec![0.0; RATES];
    for spectrum in spectra {
        let spectrum = &spectrum[..visible];
        let total: f64 = spectrum.iter().sum();
        if total > 0.0 {
            for (sum, power) in combined.iter_mut().zip(spectrum) {
                *sum += power / total;
            }
        }
    }
    combined
}
