//! The names of what can be measured.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::refusal::{Refusal, refuse};

const LONGEST_NAME: usize = 31;

/// The name of a measured quantity, such as `spo2`. A rules file can declare more than the built-in
/// ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct Parameter {
    // The name is stored inline, so that a sample is `Copy` and costs no allocation.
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

    /// Splits a name such as `spo2_2` into the parameter and the sensor's number.
    pub(crate) fn without_sensor(self) -> Option<(Self, usize)> {
        let (base, number) = self.as_str().rsplit_once('_')?;
        let base = base.parse().ok()?;
        let number = number.parse().ok()?;
        if !(1..=9).contains(&number) {
            return None;
        }
        Some((base, number))
    }
}

impl FromStr for Parameter {
    type Err = Refusal;

    fn from_str(name: &str) -> Result<Self, Refusal> {
        if !is_identifier(name) || name.len() > LONGEST_NAME {
            refuse!(
                "{name:?} is not a parameter name: use up to {LONGEST_NAME} lower-case \
                 letters, digits and _"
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
