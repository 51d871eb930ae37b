//! Checks the values that a nurse has entered by hand.

use std::collections::BTreeMap;

use alarm_engine::{Catalogue, Parameter};

const ENTERED_BY_HAND: [Parameter; 7] = [
    Parameter::SYSTOLIC,
    Parameter::DIASTOLIC,
    Parameter::MEAN_PRESSURE,
    Parameter::TEMPERATURE,
    Parameter::OXYGEN_FLOW,
    Parameter::CONSCIOUSNESS,
    Parameter::GLUCOSE,
];

/// Why none of the values is taken. Show it to the nurse.
#[derive(Debug, thiserror::Error)]
pub(super) enum ObservationError {
    #[error("the bed has another patient")]
    AnotherPatient,
    #[error("there is no value")]
    NoValue,
    #[error("the diastolic pressure must be below the systolic")]
    PressuresSwapped,
    #[error("{0:?} cannot be entered by hand; these can: {known}", known = known_names())]
    NotByHand(String),
    #[error("{label} cannot be {value}; it goes from {range}")]
    Impossible {
        label: String,
        value: f64,
        /// With its unit, if it has one.
        range: String,
    },
}

/// Each value with its parameter, or the first reason why one cannot be right.
pub(super) fn check(
    values: &BTreeMap<String, f64>,
    catalogue: &Catalogue,
) -> Result<Vec<(Parameter, f64)>, ObservationError> {
    if values.is_empty() {
        return Err(ObservationError::NoValue);
    }
    if let Some(systolic) = values.get("systolic")
        && let Some(diastolic) = values.get("diastolic")
        && diastolic >= systolic
    {
        return Err(ObservationError::PressuresSwapped);
    }

    let mut checked = Vec::new();
    for (name, value) in values {
        let parameter = check_one(name, *value, catalogue)?;
        checked.push((parameter, *value));
    }
    Ok(checked)
}

fn check_one(name: &str, value: f64, catalogue: &Catalogue) -> Result<Parameter, ObservationError> {
    let not_by_hand = || ObservationError::NotByHand(name.chars().take(40).collect());
    let parameter = ENTERED_BY_HAND
        .into_iter()
        .find(|parameter| parameter.as_str() == name)
        .ok_or_else(not_by_hand)?;
    let quantity = catalogue.get(parameter).ok_or_else(not_by_hand)?;

    let is_between_levels = parameter == Parameter::CONSCIOUSNESS && value.fract() != 0.0;
    if !quantity.admits(value) || is_between_levels {
        let [least, most] = quantity.range;
        let range = format!("{least} to {most} {}", quantity.unit);
        return Err(ObservationError::Impossible {
            label: quantity.label.clone(),
            value,
            range: range.trim_end().to_owned(),
        });
    }
    Ok(parameter)
}

fn known_names() -> String {
    let names: Vec<_> = ENTERED_BY_HAND.iter().map(Parameter::to_string).collect();
    names.join(", ")
}
