//! SpO2 and perfusion index from red and infrared light.

use std::collections::VecDeque;

use alarm_engine::{Absence, Reading};

use crate::Calibration;
use crate::dsp::{Filter, Ring, dot, median, ramp};
use crate::estimate::{quality_of, reading};
use crate::pulse::{Pulse, RATE};

/// The seconds whose ratios are pooled.
const POOLED: usize = 6;
/// A colour that is flat at its brightest for this share of the time, when the other is not, is clipped.
const CLIPPED: f64 = 0.15;

/// One colour's absorption: the logarithm of the light, so that its changes are already relative to its level.
#[derive(Clone, Debug)]
pub(crate) struct Colour {
    band: Filter,
    pulsation: Ring,
    light: Ring,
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

    /// The share of the last seconds spent exactly at the brightest level, and whether a converter ends there.
    fn plateau(&self) -> (f64, bool) {
        let light = self.light.last(3.0);
        let top = light.iter().copied().fold(1.0, f64::max);
        let flat = light
            .iter()
            .filter(|light| top - **light < 1e-9 * top)
            .count();
        (
            flat as f64 / light.len().max(1) as f64,
            (top + 1.0).log2().ceil().exp2() - top <= 8.0,
        )
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Oximeter {
    calibration: Calibration,
    /// For each of the last seconds: the ratio, and how closely the colours moved together.
    ratios: VecDeque<(f64, f64)>,
}

impl Oximeter {
    pub(crate) fn new(calibration: Calibration) -> Self {
        Self {
            calibration,
            ratios: VecDeque::new(),
        }
    }

    /// Call this once a second. Without a trusted `pulse` there is no saturation: movement reads as about 85 %.
    pub(crate) fn spo2(
        &mut self,
        now: f64,
        red: &Colour,
        infrared: &Colour,
        pulse: Reading,
    ) -> Reading {
        // A clipped colour pulsates less than the blood does, which would read as a wrong but steady saturation.
        let (one, other) = (red.plateau(), infrared.plateau());
        let is_clipped = (one.0 - other.0).abs() > CLIPPED
            || [one, other]
                .iter()
                .any(|(share, is_full)| *is_full && *share > CLIPPED);
        let [red, infrared] =
            [red, infrared].map(|colour| colour.pulsation.between(now - 2.6, now - 0.1));
        let (together, of_red, of_infrared) =
            (dot(red, infrared), dot(red, red), dot(infrared, infrared));
        if !is_clipped && red.len() == infrared.len() && of_red * of_infrared > 0.0 {
            // The slope through all points, which noise on either colour moves less than it moves a peak.
            self.ratios.push_back((
                together / of_infrared,
                together / (of_red * of_infrared).sqrt(),
            ));
        } else {
            self.ratios.clear();
        }
        self.ratios
            .drain(..self.ratios.len().saturating_sub(POOLED));
        if let Reading::Missing(cause) = pulse {
            return Reading::Missing(cause);
        }
        let values = || {
            self.ratios
                .iter()
                .filter_map(|(ratio, _)| self.calibration.spo2(*ratio))
        };
        let spo2 = median(values()).filter(|_| values().count() >= 3);
        let agreement =
            median(self.ratios.iter().map(|(_, correlation)| *correlation)).unwrap_or_default();
        reading(
            spo2,
            quality_of(pulse).min(ramp(agreement, 0.8, 0.97)),
            Absence::PoorSignal,
        )
    }
}

/// The pulsating share of the infrared light, in percent.
pub(crate) fn perfusion_index(pulse: &Pulse, now: f64) -> Option<f64> {
    median(
        pulse
            .recent(now, 8.0)
            .map(|stroke| 100.0 * (stroke.peak - stroke.foot)),
    )
}
