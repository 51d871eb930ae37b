//! SpO2 and perfusion index from red and infrared light.

use std::collections::VecDeque;

use alarm_engine::{Absence, Reading};

use crate::calibration::Calibration;
use crate::dsp::{Filter, Ring, dot, keep_last, median, ramp};
use crate::estimate::{quality_of, reading};
use crate::pulse::{Pulse, RATE};

/// The seconds whose ratios are pooled.
const POOLED: usize = 6;
/// A colour that is flat at its brightest for this share of the time, when the other is not, is
/// clipped.
const CLIPPED: f64 = 0.15;

#[derive(Clone, Debug)]
pub(crate) struct Oximeter {
    calibration: Calibration,
    /// One for each of the last seconds.
    ratios: VecDeque<Ratio>,
}

/// How the red light pulsates beside the infrared.
#[derive(Clone, Copy, Debug)]
struct Ratio {
    value: f64,
    /// How closely the colours moved together.
    correlation: f64,
}

impl Oximeter {
    pub(crate) fn new(calibration: Calibration) -> Self {
        Self {
            calibration,
            ratios: VecDeque::new(),
        }
    }

    /// Call this once a second. Without a trusted `pulse` there is no saturation, because movement
    /// reads as about 85 %.
    pub(crate) fn spo2(
        &mut self,
        now: f64,
        red: &Colour,
        infrared: &Colour,
        pulse: Reading,
    ) -> Reading {
        match ratio(now, red, infrared) {
            Some(ratio) => self.ratios.push_back(ratio),
            None => self.ratios.clear(),
        }
        keep_last(&mut self.ratios, POOLED);
        if let Reading::Missing(cause) = pulse {
            return Reading::Missing(cause);
        }

        let values = self
            .ratios
            .iter()
            .filter_map(|ratio| self.calibration.spo2(ratio.value));
        if values.clone().count() < 3 {
            return Reading::Missing(Absence::PoorSignal);
        }
        let correlations = self.ratios.iter().map(|ratio| ratio.correlation);
        let agreement = median(correlations).unwrap_or_default();
        let quality = quality_of(pulse).min(ramp(agreement, 0.8, 0.97));
        reading(median(values), quality, Absence::PoorSignal)
    }
}

/// One colour's absorption: the logarithm of the light, so that its changes are already relative
/// to its level.
#[derive(Clone, Debug)]
pub(crate) struct Colour {
    band: Filter,
    pulsation: Ring,
    light: Ring,
}

/// How a colour's last seconds lie against their brightest level.
#[derive(Clone, Copy, Debug)]
struct Plateau {
    /// The share of the time spent exactly at that level.
    share: f64,
    /// That level is just under a power of two, where a converter's range ends.
    is_full_scale: bool,
}

impl Colour {
    pub(crate) fn new() -> Self {
        Self {
            band: Filter::new(RATE, &[0.5], &[5.0]),
            pulsation: Ring::new(RATE, 4.0),
            light: Ring::new(RATE, 3.0),
        }
    }

    /// Returns the absorption, which rises with each beat.
    pub(crate) fn push(&mut self, at: f64, light: f64) -> f64 {
        let absorption = -light.max(1e-9).ln();
        self.pulsation.push(at, self.band.run(absorption));
        self.light.push(at, light);
        absorption
    }

    fn plateau(&self) -> Plateau {
        let light = self.light.last(3.0);
        let top = light.iter().copied().fold(1.0, f64::max);
        let flat = light
            .iter()
            .filter(|light| top - **light < 1e-9 * top)
            .count();
        Plateau {
            share: flat as f64 / light.len().max(1) as f64,
            is_full_scale: (top + 1.0).log2().ceil().exp2() - top <= 8.0,
        }
    }
}

/// The pulsating share of the infrared light, in percent.
pub(crate) fn perfusion_index(pulse: &Pulse, now: f64) -> Option<f64> {
    median(pulse.recent(now, 8.0).map(|stroke| 100.0 * stroke.size()))
}

/// The ratio over the last seconds, if both colours can be believed.
fn ratio(now: f64, red: &Colour, infrared: &Colour) -> Option<Ratio> {
    // A clipped colour pulsates less than the blood does, which would read as a wrong but steady
    // saturation.
    if is_clipped(red.plateau(), infrared.plateau()) {
        return None;
    }

    let red = red.pulsation.between(now - 2.6, now - 0.1);
    let infrared = infrared.pulsation.between(now - 2.6, now - 0.1);
    let together = dot(red, infrared);
    let of_red = dot(red, red);
    let of_infrared = dot(infrared, infrared);
    let is_comparable = red.len() == infrared.len() && of_red * of_infrared > 0.0;
    if !is_comparable {
        return None;
    }

    // The slope through all points, which noise on either colour moves less than it moves a peak.
    Some(Ratio {
        value: together / of_infrared,
        correlation: together / (of_red * of_infrared).sqrt(),
    })
}

fn is_clipped(red: Plateau, infrared: Plateau) -> bool {
    let is_at_full_scale = |plateau: Plateau| plateau.is_full_scale && plateau.share > CLIPPED;
    (red.share - infrared.share).abs() > CLIPPED
        || is_at_full_scale(red)
        || is_at_full_scale(infrared)
}
