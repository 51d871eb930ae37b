//! Reads the vital signs in a PCD-01 message, in any of its dialects.

use std::collections::BTreeMap;

use alarm_engine::{Absence, Parameter, Reading};
use hl7::{Message, Segment, mdc, seconds_of};

/// What senders write when they have no value. Any other impossible value is dropped later, by its
/// range.
const NO_VALUE: [f64; 5] = [-100.0, -999.0, -1000.0, -10_000.0, 8_388_607.0];
/// The older Mindray monitors' own numbers, which come with no coding system.
const OLDER_MINDRAY: [(&str, Parameter); 11] = [
    ("101", Parameter::HEART_RATE),
    ("151", Parameter::RESPIRATION_RATE),
    ("160", Parameter::SPO2),
    ("161", Parameter::PULSE_RATE),
    ("170", Parameter::SYSTOLIC),
    ("171", Parameter::DIASTOLIC),
    ("172", Parameter::MEAN_PRESSURE),
    ("200", Parameter::TEMPERATURE),
    ("500", Parameter::SYSTOLIC),
    ("501", Parameter::MEAN_PRESSURE),
    ("502", Parameter::DIASTOLIC),
];
/// A pulse taken by a cuff comes only with each inflation, and must not pass for a continuous one
/// that has stopped.
const CUFF_PULSE: u32 = 149_546;

/// One OBX row that is a vital sign.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Observation {
    pub(super) parameter: Parameter,
    /// The code and the channel, which tell two probes apart.
    pub(super) sensor: String,
    pub(super) reading: Reading,
    pub(super) stamp: Option<Stamp>,
    pub(super) is_demo: bool,
}

/// When a value was measured, by the sender's clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stamp {
    /// In seconds since 1970.
    pub(super) measured: i64,
    /// How many seconds before its message that was.
    pub(super) age: i64,
}

/// A value cannot be used, because its parameter comes in several units and this is none of them.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{parameter} comes in the unit {unit:?}, which is not known")]
pub(super) struct UnknownUnit {
    parameter: Parameter,
    unit: String,
}

/// The codes that a sender uses beside the standard ones.
pub(super) struct Dialect {
    /// Maps `CODE^SYSTEM` or `CODE` to a parameter.
    pub(super) codes: BTreeMap<String, Parameter>,
    pub(super) is_older_mindray: bool,
}

impl Dialect {
    /// The rows that are vital signs, or why one cannot be used.
    pub(super) fn observations(&self, message: &Message) -> Vec<Result<Observation, UnknownUnit>> {
        let sent = message.header().get(7, 1);
        let mut request_time = String::new();
        let mut found = Vec::new();
        for segment in message.segments() {
            if segment.name() == "OBR" {
                request_time = segment.get(7, 1);
            }
            if is_numeric_row(&segment)
                && let Some(parameter) = self.parameter(&segment)
            {
                found.push(observation(&segment, parameter, &request_time, &sent));
            }
        }
        found
    }

    /// Goes by the row's code and coding system, and never by the text beside them.
    fn parameter(&self, row: &Segment<'_>) -> Option<Parameter> {
        let code = row.get(3, 1);
        let system = row.get(3, 3);

        let configured = self
            .codes
            .get(&format!("{code}^{system}"))
            .or_else(|| self.codes.get(&code));
        if let Some(parameter) = configured {
            return Some(*parameter);
        }
        if let Some(parameter) = standard_parameter(&code, &system) {
            return Some(parameter);
        }
        if !self.is_older_mindray {
            return None;
        }
        let (_, parameter) = OLDER_MINDRAY.iter().find(|(known, _)| *known == code)?;
        Some(*parameter)
    }
}

fn is_numeric_row(segment: &Segment<'_>) -> bool {
    segment.name() == "OBX" && matches!(segment.get(2, 1).as_str(), "NM" | "ST" | "")
}

fn standard_parameter(code: &str, system: &str) -> Option<Parameter> {
    let number = mdc::number(code, system).filter(|number| *number != CUFF_PULSE);
    let term = mdc::TERMS.iter().find(|term| {
        let is_by_mdc = number.is_some_and(|number| term.codes.contains(&number));
        is_by_mdc || (system == "LN" && term.loinc.contains(&code))
    })?;
    term.parameter.parse().ok()
}

/// A row without a time of its own was measured at `request_time`, that of the OBR before it.
fn observation(
    row: &Segment<'_>,
    parameter: Parameter,
    request_time: &str,
    sent: &str,
) -> Result<Observation, UnknownUnit> {
    let sensor = format!("{} {}", row.get(3, 1), row.get(4, 1));
    let own_time = row.get(14, 1);
    let measured = if own_time.is_empty() {
        request_time
    } else {
        &own_time
    };

    Ok(Observation {
        parameter,
        sensor: sensor.chars().take(64).collect(),
        reading: reading(row, parameter)?,
        stamp: stamp(measured, sent),
        is_demo: has_flag(row, "DEMO"),
    })
}

fn stamp(mut measured: &str, mut sent: &str) -> Option<Stamp> {
    const OFFSET_SIGNS: [char; 2] = ['+', '-'];

    // A sender that gives an offset in one place and not in the other means the same local time in
    // both.
    if !measured.contains(OFFSET_SIGNS) || !sent.contains(OFFSET_SIGNS) {
        measured = measured.split(OFFSET_SIGNS).next()?;
        sent = sent.split(OFFSET_SIGNS).next()?;
    }

    let measured = seconds_of(measured)?;
    let age = seconds_of(sent).map_or(0, |sent| sent - measured);
    Some(Stamp { measured, age })
}

fn has_flag(row: &Segment<'_>, wanted: &str) -> bool {
    row.repetitions(8).any(|flag| flag[0] == wanted)
}

fn reading(row: &Segment<'_>, parameter: Parameter) -> Result<Reading, UnknownUnit> {
    // This is a blank and not a fault: monitors send empty rows for sensors that nobody is using.
    let Some(value) = value(row, parameter) else {
        return Ok(Reading::Missing(Absence::Blank));
    };

    match convert(parameter, value, &unit(row)) {
        Some(value) => Ok(Reading::of(value)),
        None => Err(UnknownUnit {
            parameter,
            unit: row.get(6, 1).chars().take(32).collect(),
        }),
    }
}

/// The row's number, unless the sender means that it has none.
fn value(row: &Segment<'_>, parameter: Parameter) -> Option<f64> {
    let is_result = matches!(row.get(11, 1).as_str(), "R" | "F" | "P" | "C" | "");
    if !is_result || has_flag(row, "INV") {
        return None;
    }

    let value: f64 = row.get(5, 1).replace(',', ".").parse().ok()?;
    let is_oximetry = matches!(parameter, Parameter::SPO2 | Parameter::PULSE_RATE);
    if !value.is_finite() || NO_VALUE.contains(&value) || (is_oximetry && value == 0.0) {
        return None;
    }
    Some(value)
}

/// The row's unit as a word in lower case, whether it came as a code or as text.
fn unit(row: &Segment<'_>) -> String {
    let text = row.get(6, 1);
    let number = mdc::number(&text, &row.get(6, 3)).or_else(|| text.parse().ok());
    match number {
        Some(266_560) => "degf".to_owned(),
        Some(268_192) => "cel".to_owned(),
        Some(264_274) => "mg/dl".to_owned(),
        Some(266_866) => "mmol/l".to_owned(),
        Some(264_256) => "g/dl".to_owned(),
        Some(266_016) => "mmhg".to_owned(),
        _ => text.to_lowercase().replace(['[', ']', '°'], ""),
    }
}

/// The value in the parameter's own unit, if `unit` is known or does not matter.
fn convert(parameter: Parameter, value: f64, unit: &str) -> Option<f64> {
    // These come in several units, and a guess could be wrong by a factor of 18.
    match parameter {
        Parameter::TEMPERATURE => match unit {
            "cel" | "c" | "degc" | "" => Some(value),
            "degf" | "f" => Some((value - 32.0) / 1.8),
            _ => None,
        },
        Parameter::GLUCOSE => match unit {
            "mmol/l" => Some(value),
            "mg/dl" => Some(value / 18.016),
            _ => None,
        },
        Parameter::HAEMOGLOBIN => match unit {
            "g/dl" => Some(value),
            "g/l" => Some(value / 10.0),
            "mmol/l" => Some(value * 1.611),
            _ => None,
        },
        Parameter::SYSTOLIC | Parameter::DIASTOLIC | Parameter::MEAN_PRESSURE => match unit {
            "mmhg" | "" => Some(value),
            "kpa" => Some(value * 7.500_62),
            _ => None,
        },
        _ => Some(value),
    }
}
