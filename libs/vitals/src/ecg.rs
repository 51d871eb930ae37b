//! Heart rate from one ECG lead.

use alarm_engine::{Absence, Reading};

use crate::beats::{BeatFinder, Kind};
use crate::dsp::{Filter, Ring};
use crate::estimate::reading;
use crate::rate::beat_rate;

pub(crate) const RATE: f64 = 125.0;
/// Peaks of noise resemble each other up to about this much.
const NOISE_LIKENESS: f64 = 0.65;

#[derive(Clone, Debug)]
pub(crate) struct Ecg {
    /// The band in which a QRS complex is far stronger than P and T waves, drift and muscle.
    qrs_band: Filter,
    envelope: Filter,
    shape_band: Filter,
    raw: Ring,
    finder: BeatFinder,
}

impl Ecg {
    pub(crate) fn new() -> Self {
        let kind = Kind { rate: RATE, refractory: 0.19, weakest: 0.4, echo: 0.7, shape: (-0.25, 0.1), slack: 2 };
        Self {
            qrs_band: Filter::new(RATE, &[10.0], &[25.0, 25.0]),
            envelope: Filter::new(RATE, &[], &[5.0]),
            shape_band: Filter::new(RATE, &[2.0], &[25.0]),
            raw: Ring::new(RATE, 3.0),
            finder: BeatFinder::new(kind),
        }
    }

    pub(crate) fn push(&mut self, at: f64, value: f64) {
        self.raw.push(at, value);
        let energy = self.envelope.run(self.qrs_band.run(value).powi(2));
        self.finder.push(at, value, energy.max(0.0).sqrt(), self.shape_band.run(value));
    }

    pub(crate) fn heart_rate(&self, now: f64) -> Reading {
        let (rate, quality) = beat_rate(&self.finder.beats, now, (NOISE_LIKENESS, 0.9)).unzip();
        reading(rate, quality.unwrap_or_default(), crate::pulse::cause_of_silence(&self.raw, Absence::PoorSignal))
    }
}
