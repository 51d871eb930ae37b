//! Brings a file's numbers to the units that the engine works in.

use alarm_engine::{Absence, Catalogue, Parameter, Reading, Signal, Wave};

use crate::error::Unusable;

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
    pub(crate) fn new(signal: Signal, unit: &str, catalogue: &Catalogue) -> Result<Self, Unusable> {
        let plain = plain_unit(unit);
        let mut offset = 0.0;
        let mut factor = 1.0;
        match (signal, plain.as_str()) {
            (Signal::Parameter(Parameter::TEMPERATURE), "f" | "degf" | "fahrenheit") => {
                offset = -32.0;
                factor = 5.0 / 9.0;
            }
            (Signal::Parameter(Parameter::TEMPERATURE), "k" | "kelvin") => offset = -273.15,
            (Signal::Parameter(Parameter::GLUCOSE), "mgdl") => factor = 1.0 / 18.016,
            (Signal::Parameter(Parameter::HAEMOGLOBIN), "gl") => factor = 0.1,
            (Signal::Parameter(Parameter::HAEMOGLOBIN), "mmoll") => factor = 1.611,
            (Signal::Parameter(Parameter::SPO2), "fraction") => factor = 100.0,
            (Signal::Wave(Wave::Ecg), "uv") => factor = 0.001,
            (Signal::Wave(Wave::Ecg), "v") => factor = 1000.0,
            (_, "kpa") if is_pressure(signal) => factor = 7.500_62,
            (_, "hz") if is_rate(signal) => factor = 60.0,
            // "RR (ms)" is the time between heartbeats, and "CO (ppm)" is carbon monoxide.
            (Signal::Parameter(parameter), "ms" | "msec" | "s" | "sec" | "ppm") => {
                let quantity = catalogue.get(parameter);
                if !quantity.is_some_and(|quantity| quantity.unit.eq_ignore_ascii_case(&plain)) {
                    return Err(Unusable::Unit {
                        unit: unit.to_owned(),
                        parameter,
                    });
                }
            }
            _ => {}
        }

        Ok(Self {
            offset,
            factor,
            zero: meaning_of_zero(signal),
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

/// The unit in lower-case letters and digits only.
fn plain_unit(unit: &str) -> String {
    let lower = unit.to_lowercase().replace(['µ', 'μ'], "u");
    lower.chars().filter(char::is_ascii_alphanumeric).collect()
}

/// A heart rate or a breathing rate of 0 may be the truth, so those stay values and alarm.
fn meaning_of_zero(signal: Signal) -> Option<Absence> {
    match signal {
        Signal::Parameter(Parameter::SPO2 | Parameter::PULSE_RATE) => Some(Absence::Disconnected),
        Signal::Parameter(Parameter::TEMPERATURE | Parameter::CARDIAC_OUTPUT) => {
            Some(Absence::Blank)
        }
        Signal::Parameter(_) if is_pressure(signal) => Some(Absence::Blank),
        Signal::Parameter(_) | Signal::Wave(_) => None,
    }
}

fn is_pressure(signal: Signal) -> bool {
    matches!(
        signal,
        Signal::Parameter(Parameter::SYSTOLIC | Parameter::DIASTOLIC | Parameter::MEAN_PRESSURE)
            | Signal::Wave(Wave::Abp)
    )
}

fn is_rate(signal: Signal) -> bool {
    matches!(
        signal,
        Signal::Parameter(
            Parameter::HEART_RATE | Parameter::PULSE_RATE | Parameter::RESPIRATION_RATE
        )
    )
}
