//! The parameters that a bed knows.

use std::collections::BTreeMap;

use crate::parameter::Parameter;
use crate::quantity::{Cadence, Quantity};
use crate::refusal::{Refusal, refuse, unknown};

/// Every parameter that a bed knows: the built-in ones and those that its rules declare.
#[derive(Clone, Debug, PartialEq)]
pub struct Catalogue(BTreeMap<Parameter, Quantity>);

impl Default for Catalogue {
    fn default() -> Self {
        let entries = BUILT_IN
            .iter()
            .map(|entry| (entry.parameter, entry.quantity()));
        Self(entries.collect())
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

    /// Adds a parameter that a profile or a rules file describes.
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

    /// The description of a parameter that a rule names. Naming `spo2_2` makes that sensor's
    /// readings available.
    pub(crate) fn require(&mut self, parameter: Parameter) -> Result<Quantity, Refusal> {
        if let Some(quantity) = self.get(parameter) {
            return Ok(quantity.clone());
        }
        let Some(quantity) = self.describe_sensor(parameter) else {
            let known = self.0.keys().map(Parameter::as_str);
            return Err(unknown("parameter", parameter.as_str(), known));
        };
        self.0.insert(parameter, quantity.clone());
        Ok(quantity)
    }

    /// The description for a name such as `spo2_2`, if that is one sensor of a known parameter.
    fn describe_sensor(&self, name: Parameter) -> Option<Quantity> {
        let (parameter, number) = name.without_sensor()?;
        let quantity = self.get(parameter)?;
        Some(Quantity {
            label: format!("{} (sensor {number})", quantity.label),
            ..quantity.clone()
        })
    }
}

/// A row of the built-in catalogue.
struct BuiltIn {
    parameter: Parameter,
    label: &'static str,
    unit: &'static str,
    range: [f64; 2],
    decimals: u8,
    cadence: Cadence,
}

impl BuiltIn {
    fn quantity(&self) -> Quantity {
        Quantity {
            label: self.label.to_owned(),
            unit: self.unit.to_owned(),
            range: self.range,
            decimals: self.decimals,
            cadence: self.cadence,
        }
    }
}

const BUILT_IN: &[BuiltIn] = &[
    BuiltIn {
        parameter: Parameter::SPO2,
        label: "SpO2",
        unit: "%",
        range: [1.0, 100.0],
        decimals: 0,
        cadence: Cadence::Continuous,
    },
    BuiltIn {
        parameter: Parameter::PULSE_RATE,
        label: "Pulse",
        unit: "/min",
        range: [0.0, 350.0],
        decimals: 0,
        cadence: Cadence::Continuous,
    },
    BuiltIn {
        parameter: Parameter::HEART_RATE,
        label: "Heart rate",
        unit: "/min",
        range: [0.0, 350.0],
        decimals: 0,
        cadence: Cadence::Continuous,
    },
    BuiltIn {
        parameter: Parameter::RESPIRATION_RATE,
        label: "Breathing",
        unit: "/min",
        range: [0.0, 200.0],
        decimals: 0,
        cadence: Cadence::Continuous,
    },
    BuiltIn {
        parameter: Parameter::SYSTOLIC,
        label: "Systolic pressure",
        unit: "mmHg",
        range: [0.0, 350.0],
        decimals: 0,
        cadence: Cadence::Intermittent,
    },
    BuiltIn {
        parameter: Parameter::DIASTOLIC,
        label: "Diastolic pressure",
        unit: "mmHg",
        range: [0.0, 300.0],
        decimals: 0,
        cadence: Cadence::Intermittent,
    },
    BuiltIn {
        parameter: Parameter::MEAN_PRESSURE,
        label: "Mean pressure",
        unit: "mmHg",
        range: [0.0, 320.0],
        decimals: 0,
        cadence: Cadence::Intermittent,
    },
    BuiltIn {
        parameter: Parameter::TEMPERATURE,
        label: "Temperature",
        unit: "°C",
        range: [10.0, 47.0],
        decimals: 1,
        cadence: Cadence::Intermittent,
    },
    BuiltIn {
        parameter: Parameter::GLUCOSE,
        label: "Glucose",
        unit: "mmol/L",
        range: [0.1, 60.0],
        decimals: 1,
        cadence: Cadence::Intermittent,
    },
    BuiltIn {
        parameter: Parameter::HAEMOGLOBIN,
        label: "Haemoglobin",
        unit: "g/dL",
        range: [0.5, 28.0],
        decimals: 1,
        cadence: Cadence::Intermittent,
    },
    BuiltIn {
        parameter: Parameter::CARDIAC_OUTPUT,
        label: "Cardiac output",
        unit: "L/min",
        range: [0.0, 30.0],
        decimals: 1,
        cadence: Cadence::Intermittent,
    },
    BuiltIn {
        parameter: Parameter::MOVEMENT,
        label: "Movement",
        unit: "%",
        range: [0.0, 100.0],
        decimals: 0,
        cadence: Cadence::Auxiliary,
    },
    BuiltIn {
        parameter: Parameter::NOISE,
        label: "Noise",
        unit: "dB",
        range: [0.0, 160.0],
        decimals: 0,
        cadence: Cadence::Auxiliary,
    },
    BuiltIn {
        parameter: Parameter::PERFUSION_INDEX,
        label: "Perfusion index",
        unit: "%",
        range: [0.0, 100.0],
        decimals: 1,
        cadence: Cadence::Auxiliary,
    },
    BuiltIn {
        parameter: Parameter::PULSE_IRREGULARITY,
        label: "Pulse irregularity",
        unit: "%",
        range: [0.0, 100.0],
        decimals: 0,
        cadence: Cadence::Auxiliary,
    },
    BuiltIn {
        parameter: Parameter::BREATH_PAUSE,
        label: "Time without a breath",
        unit: "s",
        range: [0.0, 86_400.0],
        decimals: 0,
        cadence: Cadence::Auxiliary,
    },
    BuiltIn {
        parameter: Parameter::IN_BED,
        label: "In bed",
        unit: "",
        range: [0.0, 1.0],
        decimals: 0,
        cadence: Cadence::Auxiliary,
    },
    BuiltIn {
        parameter: Parameter::BATTERY,
        label: "Battery",
        unit: "%",
        range: [0.0, 100.0],
        decimals: 0,
        cadence: Cadence::Auxiliary,
    },
    BuiltIn {
        parameter: Parameter::OXYGEN_FLOW,
        label: "Oxygen",
        unit: "L/min",
        range: [0.0, 100.0],
        decimals: 1,
        cadence: Cadence::Auxiliary,
    },
    BuiltIn {
        parameter: Parameter::CONSCIOUSNESS,
        label: "Consciousness",
        unit: "",
        range: [0.0, 4.0],
        decimals: 0,
        cadence: Cadence::Auxiliary,
    },
];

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
