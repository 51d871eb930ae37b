//! Brings a file's numbers to the units that the engine works in.

use alarm_engine::{Absence, Catalogue, Parameter, Reading, Signal, Wave};

/// Turns a number in a file into a reading.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conversion {
    offset: f64,
    factor: f64,
    /// What 0 means, where it cannot be a reading.
    zero: Option<Absence>,
}

impl Conversion {
    /// For a column of `signal` whose header says `unit`, or why that unit cannot be it.
    pub(crate) fn new(signal: Signal, unit: &str, catalogue: &Catalogue) -> Result<Self, String> {
        let plain: String = unit
            .to_lowercase()
            .replace(['µ', 'μ'], "u")
            .chars()
            .filter(char::is_ascii_alphanumeric)
            .collect();
        let is_pressure = matches!(
            signal,
            Signal::Parameter(
                Parameter::SYSTOLIC | Parameter::DIASTOLIC | Parameter::MEAN_PRESSURE
            ) | Signal::Wave(Wave::Abp)
        );
        let is_rate = matches!(
            signal,
            Signal::Parameter(
                Parameter::HEART_RATE | Parameter::PULSE_RATE | Parameter::RESPIRATION_RATE
            )
        );
        let (offset, factor) = match (signal, plain.as_str()) {
            (Signal::Parameter(Parameter::TEMPERATURE), "f" | "degf" | "fahrenheit") => {
                (-32.0, 5.0 / 9.0)
            }
            (Signal::Parameter(Parameter::TEMPERATURE), "k" | "kelvin") => (-273.15, 1.0),
            (Signal::Parameter(Parameter::GLUCOSE), "mgdl") => (0.0, 1.0 / 18.016),
            (Signal::Parameter(Parameter::HAEMOGLOBIN), "gl") => (0.0, 0.1),
            (Signal::Parameter(Parameter::HAEMOGLOBIN), "mmoll") => (0.0, 1.611),
            (Signal::Parameter(Parameter::SPO2), "fraction") => (0.0, 100.0),
            (Signal::Wave(Wave::Ecg), "uv") => (0.0, 0.001),
            (Signal::Wave(Wave::Ecg), "v") => (0.0, 1000.0),
            (_, "kpa") if is_pressure => (0.0, 7.500_62),
            (_, "hz") if is_rate => (0.0, 60.0),
            // "RR (ms)" is the time between heartbeats, and "CO (ppm)" is carbon monoxide.
            (Signal::Parameter(parameter), "ms" | "msec" | "s" | "sec" | "ppm") => {
                let own = catalogue
                    .get(parameter)
                    .map(|quantity| quantity.unit.as_str())
                    .unwrap_or_default();
                if !own.eq_ignore_ascii_case(&plain) {
                    return Err(format!("in {unit}, so not {parameter}"));
                }
                (0.0, 1.0)
            }
            _ => (0.0, 1.0),
        };
        // A heart rate or a breathing rate of 0 may be the truth, so those stay values and alarm.
        let zero = match signal {
            Signal::Parameter(Parameter::SPO2 | Parameter::PULSE_RATE) => {
                Some(Absence::Disconnected)
            }
            Signal::Parameter(Parameter::TEMPERATURE | Parameter::CARDIAC_OUTPUT) => {
                Some(Absence::Blank)
            }
            Signal::Parameter(_) => is_pressure.then_some(Absence::Blank),
            Signal::Wave(_) => None,
        };
        Ok(Self {
            offset,
            factor,
            zero,
        })
    }

    pub(crate) fn reading(self, value: Option<f64>) -> Reading {
        match (value.filter(|value| value.is_finite()), self.zero) {
            (Some(0.0), Some(absence)) => Reading::Missing(absence),
            (Some(value), _) => Reading::of((value + self.offset) * self.factor),
            (None, _) => Reading::Missing(Absence::Blank),
        }
    }
}
