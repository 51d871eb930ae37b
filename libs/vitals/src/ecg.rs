//! Heart rate from one ECG lead.

use alarm_engine::Reading;

use crate::beats::{Beat, BeatCriteria, BeatFinder};
use crate::dsp::{Filter, Ring};
use crate::estimate::{cause_of_silence, reading_of};
use crate::rate::{Trust, beat_rate};

pub(crate) const RATE: f64 = 125.0;

const CRITERIA: BeatCriteria = BeatCriteria {
    rate: RATE,
    refractory: 0.19,
    weakest: 0.4,
    echo: 0.7,
    echo_likeness: 0.9,
    shape_from: -0.25,
    shape_to: 0.1,
    slack: 2,
};

const TRUST: Trust = Trust {
    noise_likeness: 0.65,
    real_likeness: 0.9,
    // A P wave that no beat follows stays under this level.
    quiet: 0.25,
};

/// A peak under this share of the usual complex's strength is a P wave, if it is blunt too. When
/// the ventricles stand still, P waves go on, clean and regular.
const P_WAVE_STRENGTH: f64 = 0.3;
/// A peak under this share of the usual complex's sharpness is blunt. A mere change of gain leaves
/// the sharpness as it was.
const P_WAVE_SHARPNESS: f64 = 0.9;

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

/// The patient's usual QRS complex.
#[derive(Clone, Copy, Debug, Default)]
struct Complex {
    strength: f64,
    /// The strength in the QRS band, over the height of the whole wave.
    sharpness: f64,
    /// How many complexes it has been learnt from, up to 100.
    seen: f64,
}

impl Ecg {
    pub(crate) fn new() -> Self {
        Self {
            qrs_band: Filter::new(RATE, &[10.0], &[25.0, 25.0]),
            envelope: Filter::new(RATE, &[], &[5.0]),
            shape_band: Filter::new(RATE, &[2.0], &[25.0]),
            raw: Ring::new(RATE, 3.0),
            finder: BeatFinder::new(CRITERIA),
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
        let strength = energy.max(0.0).sqrt();
        let wave = self.shape_band.run(value);

        if let Some(beat) = self.finder.push(at, value, strength, wave) {
            self.judge(beat);
        }
    }

    /// Takes the newest beat back if it is a P wave, and learns from it if it is clean.
    fn judge(&mut self, beat: Beat) {
        // The envelope peaks about a tenth of a second after the wave.
        let around = self.raw.between(beat.at - 0.18, beat.at);
        let top = around.iter().copied().fold(f64::MIN, f64::max);
        let bottom = around.iter().copied().fold(f64::MAX, f64::min);
        let height = top - bottom;
        let sharpness = beat.strength / height.max(1e-12);

        let usual = &mut self.usual;
        let is_p_wave = usual.seen >= 10.0
            && beat.strength < P_WAVE_STRENGTH * usual.strength
            && sharpness < P_WAVE_SHARPNESS * usual.sharpness;
        if is_p_wave {
            self.finder.beats.pop_back();
        } else if beat.likeness > Some(0.95) && height > 0.0 {
            usual.seen = (usual.seen + 1.0).min(100.0);
            usual.strength += (beat.strength - usual.strength) / usual.seen;
            usual.sharpness += (sharpness - usual.sharpness) / usual.seen;
        }
    }

    pub(crate) fn heart_rate(&self, now: f64) -> Reading {
        let rate = beat_rate(&self.finder.beats, now, TRUST);
        reading_of(rate, cause_of_silence(&self.raw))
    }
}
