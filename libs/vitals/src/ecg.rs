//! Heart rate from one ECG lead.

use alarm_engine::{Absence, Reading};

use crate::beats::{Beat, BeatFinder, Kind};
use crate::dsp::{Filter, Ring};
use crate::estimate::reading;
use crate::rate::{Trust, beat_rate};

pub(crate) const RATE: f64 = 125.0;
/// Peaks of noise resemble each other up to about this much.
const NOISE_LIKENESS: f64 = 0.65;
/// A P wave that no beat follows stays under the quiet level.
const TRUST: Trust = Trust {
    likeness: (NOISE_LIKENESS, 0.9),
    quiet: 0.25,
};

/// A peak under these shares of the usual complex's strength and sharpness is a P wave. When the ventricles stand
/// still, P waves go on, clean and regular. A mere change of gain leaves the sharpness as it was.
const ATRIAL: (f64, f64) = (0.3, 0.9);

/// The patient's usual QRS complex.
#[derive(Clone, Copy, Debug, Default)]
struct Complex {
    strength: f64,
    /// The strength in the QRS band, over the height of the whole wave.
    sharpness: f64,
    seen: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Ecg {
    /// The band in which a QRS complex is far stronger than P and T waves, drift and muscle.
    qrs_band: Filter,
    envelope: Filter,
    shape_band: Filter,
    raw: Ring,
    finder: BeatFinder,
    usual: Complex,
}

impl Ecg {
    pub(crate) fn new() -> Self {
        let kind = Kind {
            rate: RATE,
            refractory: 0.19,
            weakest: 0.4,
            echo: 0.7,
            echo_likeness: 0.9,
            shape: (-0.25, 0.1),
            slack: 2,
        };
        Self {
            qrs_band: Filter::new(RATE, &[10.0], &[25.0, 25.0]),
            envelope: Filter::new(RATE, &[], &[5.0]),
            shape_band: Filter::new(RATE, &[2.0], &[25.0]),
            raw: Ring::new(RATE, 3.0),
            finder: BeatFinder::new(kind),
            usual: Complex::default(),
        }
    }

    /// What is still known after a short gap.
    pub(crate) fn resumed(&self, _gap: f64) -> Self {
        Self {
            usual: self.usual,
            ..Self::new()
        }
    }

    pub(crate) fn push(&mut self, at: f64, value: f64) {
        self.raw.push(at, value);
        let energy = self.envelope.run(self.qrs_band.run(value).powi(2));
        if let Some(beat) = self.finder.push(
            at,
            value,
            energy.max(0.0).sqrt(),
            self.shape_band.run(value),
        ) {
            self.judge(beat);
        }
    }

    fn judge(&mut self, beat: Beat) {
        // The envelope peaks about a tenth of a second after the wave.
        let around = self.raw.between(beat.at - 0.18, beat.at).iter().copied();
        let height = around.clone().fold(f64::MIN, f64::max) - around.fold(f64::MAX, f64::min);
        let (sharpness, usual) = (beat.strength / height.max(1e-12), &mut self.usual);
        if usual.seen >= 10.0
            && beat.strength < ATRIAL.0 * usual.strength
            && sharpness < ATRIAL.1 * usual.sharpness
        {
            self.finder.beats.pop_back();
        } else if beat.likeness > Some(0.95) && height > 0.0 {
            usual.seen = (usual.seen + 1.0).min(100.0);
            usual.strength += (beat.strength - usual.strength) / usual.seen;
            usual.sharpness += (sharpness - usual.sharpness) / usual.seen;
        }
    }

    pub(crate) fn heart_rate(&self, now: f64) -> Reading {
        let (rate, quality) = beat_rate(&self.finder.beats, now, TRUST).unzip();
        reading(
            rate,
            quality.unwrap_or_default(),
            crate::pulse::cause_of_silence(&self.raw, Absence::PoorSignal),
        )
    }
}
