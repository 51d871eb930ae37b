//! What can be measured: names, units and plausible ranges.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::refusal::{Refusal, refuse, unknown};

const LONGEST_NAME: usize = 31;

/// The name of a measured quantity, such as `spo2`. A rules file can declare more than the built-in ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct Parameter {
    // Inline, so that a sample is `Copy` and costs no allocation.
    bytes: [u8; LONGEST_NAME],
    length: u8,
}

#[allow(missing_docs, reason = "each constant is its own name")]
impl Parameter {
    pub const SPO2: Self = Self::named("spo2");
    pub const PULSE_RATE: Self = Self::named("pulse_rate");
    pub const HEART_RATE: Self = Self::named("heart_rate");
    pub const RESPIRATION_RATE: Self = Self::named("respiration_rate");
    pub const SYSTOLIC: Self = Self::named("systolic");
    pub const DIASTOLIC: Self = Self::named("diastolic");
    pub const MEAN_PRESSURE: Self = Self::named("mean_pressure");
    pub const TEMPERATURE: Self = Self::named("temperature");
    pub const GLUCOSE: Self = Self::named("glucose");
    pub const HAEMOGLOBIN: Self = Self::named("haemoglobin");
    pub const CARDIAC_OUTPUT: Self = Self::named("cardiac_output");
    pub const MOVEMENT: Self = Self::named("movement");
    pub const NOISE: Self = Self::named("noise");
    pub const PERFUSION_INDEX: Self = Self::named("perfusion_index");
    pub const PULSE_IRREGULARITY: Self = Self::named("pulse_irregularity");
    pub const BREATH_PAUSE: Self = Self::named("breath_pause");
    pub const IN_BED: Self = Self::named("in_bed");
    pub const BATTERY: Self = Self::named("battery");
    pub const OXYGEN_FLOW: Self = Self::named("oxygen_flow");
    pub const CONSCIOUSNESS: Self = Self::named("consciousness");
}

impl Parameter {
    const fn named(name: &str) -> Self {
        let mut bytes = [0; LONGEST_NAME];
        let mut index = 0;
        while index < name.len() {
            bytes[index] = name.as_bytes()[index];
            index += 1;
        }
        Self {
            bytes,
            length: name.len() as u8,
        }
    }

    /// The name as it is spelt in files and in the API.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.bytes[..usize::from(self.length)]).unwrap_or_default()
    }

    /// The name of one sensor's own readings of this parameter, such as `spo2_2`.
    pub(crate) fn of_sensor(self, number: usize) -> Option<Self> {
        format!("{self}_{number}").parse().ok()
    }

    fn without_sensor(self) -> Option<(Self, usize)> {
        let (base, number) = self.as_str().rsplit_once('_')?;
        Some((
            base.parse().ok()?,
            number
                .parse()
                .ok()
                .filter(|number| (1..=9).contains(number))?,
        ))
    }
}

impl FromStr for Parameter {
    type Err = Refusal;

    fn from_str(name: &str) -> Result<Self, Refusal> {
        if !is_identifier(name) || name.len() > LONGEST_NAME {
            refuse!(
                "{name:?} is not a parameter name: use up to {LONGEST_NAME} lower-case letters, digits and _"
            );
        }
        Ok(Self::named(name))
    }
}

pub(crate) fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_lowercase())
        && name
            .bytes()
            .all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'_')
}

impl TryFrom<String> for Parameter {
    type Error = Refusal;

    fn try_from(name: String) -> Result<Self, Refusal> {
        name.parse()
    }
}

impl Serialize for Parameter {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// How readings of a parameter arrive, which decides what their absence means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cadence {
    /// A steady stream, whose end is a technical alarm.
    #[default]
    Continuous,
    /// Either a stream or single readings far apart, as from a cuff.
    Intermittent,
    /// Context, or a by-product of a signal that is watched already: its end is no alarm.
    Auxiliary,
}

/// How a parameter is shown, and which values it can have.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Quantity {
    /// What a nurse calls it.
    #[serde(default)]
    pub label: String,
    /// Its unit, or nothing.
    pub unit: String,
    /// The least and greatest value that a sensor can report. Anything else is a fault or a no-value marker.
    pub range: [f64; 2],
    /// Digits shown after the decimal point.
    #[serde(default)]
    pub decimals: u8,
    #[serde(default)]
    pub(crate) cadence: Cadence,
}

impl Quantity {
    /// The bare number, at the parameter's precision.
    pub fn number(&self, value: f64) -> String {
        format!("{:.*}", usize::from(self.decimals), self.rounded(value))
    }

    /// The value at the parameter's precision.
    pub(crate) fn rounded(&self, value: f64) -> f64 {
        let scale = 10f64.powi(self.decimals.into());
        (value * scale).round() / scale + 0.0
    }

    /// The number and its unit: "78 %", "185/min".
    pub(crate) fn with_unit(&self, number: &str) -> String {
        let gap = if self.unit.is_empty() || self.unit.starts_with('/') {
            ""
        } else {
            " "
        };
        format!("{number}{gap}{}", self.unit)
    }

    /// "SpO2 78 %", with an extra digit or two if rounding would make the value look equal to `threshold`.
    pub(crate) fn beside(&self, value: f64, threshold: f64) -> String {
        let usual = usize::from(self.decimals);
        let distinct =
            |digits: &usize| format!("{value:.digits$}") != format!("{threshold:.digits$}");
        let number = match (usual..usual + 3).find(distinct) {
            Some(digits) if digits > usual => format!("{value:.digits$}"),
            _ => self.number(value),
        };
        format!("{} {}", self.label, self.with_unit(&number))
    }

    /// "SpO2 78 %".
    pub(crate) fn reading(&self, value: f64) -> String {
        format!("{} {}", self.label, self.with_unit(&self.number(value)))
    }

    /// A threshold, with at most one digit more than readings have.
    pub(crate) fn threshold(&self, value: f64) -> String {
        let scale = 10f64.powi(i32::from(self.decimals) + 1);
        ((value * scale).round() / scale).to_string()
    }

    /// Whether a sensor can report this value.
    pub fn admits(&self, value: f64) -> bool {
        (self.range[0]..=self.range[1]).contains(&value)
    }
}

/// Every parameter that a bed knows: the built-in ones and those that its rules declare.
#[derive(Clone, Debug, PartialEq)]
pub struct Catalogue(BTreeMap<Parameter, Quantity>);

impl Default for Catalogue {
    fn default() -> Self {
        use Cadence::{Auxiliary, Continuous, Intermittent};
        let built_in = [
            (Parameter::SPO2, "SpO2", "%", [1.0, 100.0], 0, Continuous),
            (
                Parameter::PULSE_RATE,
                "Pulse",
                "/min",
                [0.0, 350.0],
                0,
                Continuous,
            ),
            (
                Parameter::HEART_RATE,
                "Heart rate",
                "/min",
                [0.0, 350.0],
                0,
                Continuous,
            ),
            (
                Parameter::RESPIRATION_RATE,
                "Breathing",
                "/min",
                [0.0, 200.0],
                0,
                Continuous,
            ),
            (
                Parameter::SYSTOLIC,
                "Systolic pressure",
                "mmHg",
                [0.0, 350.0],
                0,
                Intermittent,
            ),
            (
                Parameter::DIASTOLIC,
                "Diastolic pressure",
                "mmHg",
                [0.0, 300.0],
                0,
                Intermittent,
            ),
            (
                Parameter::MEAN_PRESSURE,
                "Mean pressure",
                "mmHg",
                [0.0, 320.0],
                0,
                Intermittent,
            ),
            (
                Parameter::TEMPERATURE,
                "Temperature",
                "°C",
                [10.0, 47.0],
                1,
                Intermittent,
            ),
            (
                Parameter::GLUCOSE,
                "Glucose",
                "mmol/L",
                [0.1, 60.0],
                1,
                Intermittent,
            ),
            (
                Parameter::HAEMOGLOBIN,
                "Haemoglobin",
                "g/dL",
                [0.5, 28.0],
                1,
                Intermittent,
            ),
            (
                Parameter::CARDIAC_OUTPUT,
                "Cardiac output",
                "L/min",
                [0.0, 30.0],
                1,
                Intermittent,
            ),
            (
                Parameter::MOVEMENT,
                "Movement",
                "%",
                [0.0, 100.0],
                0,
                Auxiliary,
            ),
            (Parameter::NOISE, "Noise", "dB", [0.0, 160.0], 0, Auxiliary),
            (
                Parameter::PERFUSION_INDEX,
                "Perfusion index",
                "%",
                [0.0, 100.0],
                1,
                Auxiliary,
            ),
            (
                Parameter::PULSE_IRREGULARITY,
                "Pulse irregularity",
                "%",
                [0.0, 100.0],
                0,
                Auxiliary,
            ),
            (
                Parameter::BREATH_PAUSE,
                "Time without a breath",
                "s",
                [0.0, 86_400.0],
                0,
                Auxiliary,
            ),
            (Parameter::IN_BED, "In bed", "", [0.0, 1.0], 0, Auxiliary),
            (
                Parameter::BATTERY,
                "Battery",
                "%",
                [0.0, 100.0],
                0,
                Auxiliary,
            ),
            (
                Parameter::OXYGEN_FLOW,
                "Oxygen",
                "L/min",
                [0.0, 100.0],
                1,
                Auxiliary,
            ),
            (
                Parameter::CONSCIOUSNESS,
                "Consciousness",
                "",
                [0.0, 4.0],
                0,
                Auxiliary,
            ),
        ];
        Self(BTreeMap::from(built_in.map(
            |(parameter, label, unit, range, decimals, cadence)| {
                (
                    parameter,
                    Quantity {
                        label: label.into(),
                        unit: unit.into(),
                        range,
                        decimals,
                        cadence,
                    },
                )
            },
        )))
    }
}

impl Catalogue {
    /// The description of a parameter, if it is known.
    pub fn get(&self, parameter: Parameter) -> Option<&Quantity> {
        self.0.get(&parameter)
    }

    /// Every parameter, by name.
    pub fn iter(&self) -> impl Iterator<Item = (Parameter, &Quantity)> {
        self.0
            .iter()
            .map(|(parameter, quantity)| (*parameter, quantity))
    }

    pub(crate) fn declare(
        &mut self,
        parameter: Parameter,
        quantity: &Quantity,
    ) -> Result<(), Refusal> {
        let [least, most] = quantity.range;
        if Self::default().get(parameter).is_some() {
            refuse!("parameter {parameter} is built in and cannot be declared again");
        }
        if !(least.is_finite() && most.is_finite() && least < most) {
            refuse!("parameter {parameter}: range must be two numbers, the lower one first");
        }
        if quantity.decimals > 6 || quantity.label.len() > 64 || quantity.unit.len() > 32 {
            refuse!("parameter {parameter}: at most 6 decimals, 64 bytes of label and 32 of unit");
        }
        let mut quantity = quantity.clone();
        if quantity.label.is_empty() {
            quantity.label = parameter.as_str().replace('_', " ");
        }
        self.0.insert(parameter, quantity);
        Ok(())
    }

    /// The description of a parameter that a rule names. Naming `spo2_2` makes that sensor's readings available.
    pub(crate) fn require(&mut self, parameter: Parameter) -> Result<Quantity, Refusal> {
        if let Some(quantity) = self.get(parameter) {
            return Ok(quantity.clone());
        }
        let Some((base, number)) = parameter
            .without_sensor()
            .and_then(|(base, n)| Some((self.get(base)?, n)))
        else {
            return Err(unknown(
                "parameter",
                parameter.as_str(),
                self.0.keys().map(Parameter::as_str),
            ));
        };
        let quantity = Quantity {
            label: format!("{} (sensor {number})", base.label),
            ..base.clone()
        };
        self.0.insert(parameter, quantity.clone());
        Ok(quantity)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_never_reads_as_equal_to_the_limit_it_violates() {
        let spo2 = Catalogue::default().require(Parameter::SPO2).unwrap();
        assert_eq!(spo2.beside(89.9, 90.0), "SpO2 89.9 %");
        assert_eq!(spo2.beside(87.2, 90.0), "SpO2 87 %");
    }

    #[test]
    fn a_misspelt_parameter_gets_a_suggestion() {
        let refusal = Catalogue::default()
            .require("heart_rat".parse().unwrap())
            .unwrap_err();
        assert!(
            refusal.to_string().contains("did you mean \"heart_rate\""),
            "{refusal}"
        );
    }
}
