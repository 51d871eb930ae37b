//! Reads the vital signs in a PCD-01 message, in any of its dialects.

use std::collections::BTreeMap;

use alarm_engine::{Absence, Parameter, Reading};
use hl7::{Message, Segment, mdc, seconds_of};

/// What senders write when they have no value. Any other impossible value is dropped later, by its range.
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
/// A pulse taken by a cuff comes only with each inflation, and must not pass for a continuous one that has stopped.
const CUFF_PULSE: u32 = 149_546;

/// One OBX row that is a vital sign.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Observation {
    pub(super) parameter: Parameter,
    /// The code and the channel, which tell two probes apart.
    pub(super) sensor: String,
    pub(super) reading: Reading,
    /// When it was measured by the sender's clock, and how many seconds before the message that was.
    pub(super) measured: Option<(i64, i64)>,
    pub(super) is_demo: bool,
}

/// The rows that are vital signs, or why one cannot be used. `codes` maps `CODE^SYSTEM` or `CODE` to a parameter.
pub(super) fn observations(
    message: &Message,
    codes: &BTreeMap<String, Parameter>,
    is_older_mindray: bool,
) -> Vec<Result<Observation, String>> {
    let sent = message.header().get(7, 1);
    let mut request_time = String::new();
    let mut found = Vec::new();
    for segment in message.segments() {
        if segment.name() == "OBR" {
            request_time = segment.get(7, 1);
        }
        let (code, system) = (segment.get(3, 1), segment.get(3, 3));
        let own = codes
            .get(&format!("{code}^{system}"))
            .or_else(|| codes.get(&code))
            .copied();
        let older = || {
            OLDER_MINDRAY
                .iter()
                .find(|(known, _)| is_older_mindray && *known == code)
                .map(|(_, parameter)| *parameter)
        };
        let is_number =
            segment.name() == "OBX" && ["NM", "ST", ""].contains(&segment.get(2, 1).as_str());
        let Some(parameter) = own
            .or_else(|| standard(&code, &system))
            .or_else(older)
            .filter(|_| is_number)
        else {
            continue;
        };
        let time = Some(segment.get(14, 1))
            .filter(|time| !time.is_empty())
            .unwrap_or_else(|| request_time.clone());
        // A sender that gives an offset in one place and not in the other means the same local time in both.
        let both_have_offsets = [&time, &sent].iter().all(|time| time.contains(['+', '-']));
        let local = |time: &str| {
            seconds_of(if both_have_offsets {
                time
            } else {
                time.split(['+', '-']).next()?
            })
        };
        found.push(value(&segment, parameter).map(|reading| {
            Observation {
                parameter,
                sensor: format!("{code} {}", segment.get(4, 1))
                    .chars()
                    .take(64)
                    .collect(),
                reading,
                measured: local(&time)
                    .map(|measured| (measured, local(&sent).map_or(0, |sent| sent - measured))),
                is_demo: segment.repetitions(8).any(|flag| flag[0] == "DEMO"),
            }
        }));
    }
    found
}

/// By code and coding system, and never by the text beside them.
fn standard(code: &str, system: &str) -> Option<Parameter> {
    let number = mdc::number(code, system).filter(|number| *number != CUFF_PULSE);
    let is_it = |term: &&mdc::Term| {
        number.is_some_and(|number| term.codes.contains(&number))
            || system == "LN" && term.loinc.contains(&code)
    };
    mdc::TERMS.iter().find(is_it)?.parameter.parse().ok()
}

fn value(row: &Segment<'_>, parameter: Parameter) -> Result<Reading, String> {
    let is_usable = ["R", "F", "P", "C", ""].contains(&row.get(11, 1).as_str())
        && !row.repetitions(8).any(|flag| flag[0] == "INV");
    let is_oximetry = matches!(parameter, Parameter::SPO2 | Parameter::PULSE_RATE);
    let is_a_value = |value: &f64| {
        is_usable
            && value.is_finite()
            && !NO_VALUE.contains(value)
            && !(is_oximetry && *value == 0.0)
    };
    // Blank and not a fault: monitors send empty rows for sensors that nobody is using.
    let Some(value) = row
        .get(5, 1)
        .replace(',', ".")
        .parse()
        .ok()
        .filter(is_a_value)
    else {
        return Ok(Reading::Missing(Absence::Blank));
    };
    let written = row.get(6, 1);
    let unit = match mdc::number(&written, &row.get(6, 3)).or_else(|| written.parse().ok()) {
        Some(266_560) => "degf",
        Some(268_192) => "cel",
        Some(264_274) => "mg/dl",
        Some(266_866) => "mmol/l",
        Some(264_256) => "g/dl",
        Some(266_016) => "mmhg",
        _ => &written.to_lowercase().replace(['[', ']', '°'], ""),
    };
    let is_pressure = matches!(
        parameter,
        Parameter::SYSTOLIC | Parameter::DIASTOLIC | Parameter::MEAN_PRESSURE
    );
    Ok(Reading::of(match (parameter, unit) {
        (Parameter::TEMPERATURE, "degf" | "f") => (value - 32.0) / 1.8,
        (Parameter::GLUCOSE, "mg/dl") => value / 18.016,
        (Parameter::HAEMOGLOBIN, "g/l") => value / 10.0,
        (Parameter::HAEMOGLOBIN, "mmol/l") => value * 1.611,
        (_, "kpa") if is_pressure => value * 7.500_62,
        (Parameter::TEMPERATURE, "cel" | "c" | "degc" | "")
        | (Parameter::GLUCOSE, "mmol/l")
        | (Parameter::HAEMOGLOBIN, "g/dl") => value,
        (_, "mmhg" | "") if is_pressure => value,
        // These come in several units, and a guess could be wrong by a factor of 18.
        (Parameter::TEMPERATURE | Parameter::GLUCOSE | Parameter::HAEMOGLOBIN, _) => {
            return Err(unknown_unit(parameter, &written));
        }
        _ if is_pressure => return Err(unknown_unit(parameter, &written)),
        _ => value,
    }))
}

fn unknown_unit(parameter: Parameter, unit: &str) -> String {
    format!(
        "{parameter} comes in the unit {:?}, which is not known",
        unit.chars().take(32).collect::<String>()
    )
}
