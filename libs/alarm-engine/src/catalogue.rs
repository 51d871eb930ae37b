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
