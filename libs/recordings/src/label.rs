//! Recognises the labels that monitors, oximeters and people give to signals.

use std::time::Duration;

use alarm_engine::{Catalogue, Channel, Parameter, Signal, Wave};

use crate::Options;
use crate::error::{Problem, quote};
use crate::unit::Conversion;

const MOST_CHANNELS: usize = 256;
/// Numbers come a few times a second at most, so anything faster under an ambiguous label is a wave.
const SLOWEST_WAVE_HZ: f64 = 5.0;

const PARAMETERS: [(Parameter, &str); 18] = [
    (
        Parameter::SPO2,
        "spo2 sp02 sao2 o2sat sat sats o2saturation oxygensaturation saturation oxygenlevel bloodoxygen spo2level osat",
    ),
    (
        Parameter::PULSE_RATE,
        "pulserate pulse pr puls prate spo2pr pulsespo2",
    ),
    (Parameter::HEART_RATE, "heartrate hr ecghr hrecg bpm"),
    (
        Parameter::RESPIRATION_RATE,
        "respirationrate respiratoryrate resprate breathingrate breathrate breathsmin breathsperminute rr br awrr",
    ),
    (
        Parameter::SYSTOLIC,
        "systolic sys sbp bpsys systolicbp systolicpressure abpsys abps artsys nbpsys nbps nibpsys nibps",
    ),
    (
        Parameter::DIASTOLIC,
        "diastolic dia dias dbp bpdia diastolicbp diastolicpressure abpdias abpdia abpd artdias artdia nbpdias nbpdia nbpd nibpdia nibpd",
    ),
    (
        Parameter::MEAN_PRESSURE,
        "meanpressure map mbp meanbp meanarterialpressure abpmean abpm artmean nbpmean nbpm nibpmean nibpm",
    ),
    (
        Parameter::TEMPERATURE,
        "temperature temp bodytemp bodytemperature tcore tblood trect",
    ),
    (Parameter::GLUCOSE, "glucose glu bloodglucose bg"),
    (
        Parameter::HAEMOGLOBIN,
        "haemoglobin hemoglobin hb hgb sphb thb",
    ),
    (Parameter::CARDIAC_OUTPUT, "cardiacoutput co cco"),
    (Parameter::MOVEMENT, "movement motion"),
    (Parameter::NOISE, "noise"),
    (
        Parameter::PERFUSION_INDEX,
        "perfusionindex pi perf perfusion",
    ),
    (Parameter::BATTERY, "battery batt"),
    (Parameter::OXYGEN_FLOW, "oxygenflow o2flow"),
    (Parameter::CONSCIOUSNESS, "consciousness acvpu"),
    (Parameter::IN_BED, "inbed"),
];

/// Each wave's labels, and the parameter that the same label means when the values come slowly.
const WAVES: [(Wave, &str, Option<Parameter>); 9] = [
    (Wave::Red, "red redled ppgred plethred", None),
    (Wave::Infrared, "ir infrared irled ppgir plethir", None),
    (Wave::Pleth, "pleth ppg plethysmogram bvp pulsewave", None),
    (
        Wave::Ecg,
        "ecg ekg i ii iii avr avl avf v mcl mlii mliii mli leadi leadii leadiii ecgi ecgii ecgiii ecgleadii",
        None,
    ),
    (
        Wave::Abp,
        "abp art ibp bp arterialpressure",
        Some(Parameter::MEAN_PRESSURE),
    ),
    (
        Wave::Resp,
        "resp respiration breathing",
        Some(Parameter::RESPIRATION_RATE),
    ),
    (
        Wave::Resp,
        "chest thorax thor impedance respchest respthorax",
        None,
    ),
    (Wave::Mat, "mat bcg", None),
    (Wave::MatReference, "matreference matref", None),
];

/// Units that people join to a label without brackets, as in `temp_F` or `Pulse bpm`.
const BARE_UNITS: &str = "bpm pct percent mmhg kpa c f degc degf mv uv mgdl mmoll gdl gl s sec secs seconds ms msec millis \
                          milliseconds us min mins minutes h hours rpm brpm db";

/// A header cell, taken apart.
#[derive(Clone, Debug, Default)]
pub(crate) struct Label {
    pub(crate) text: String,
    /// Lower-case letters and digits only.
    pub(crate) name: String,
    pub(crate) unit: String,
}

impl Label {
    pub(crate) fn new(text: &str) -> Self {
        let text = text.trim();
        let (name, mut unit) = match text.find(['(', '[', '{']) {
            Some(open) => {
                let (unit, after) = text[open + 1..]
                    .split_once([')', ']', '}'])
                    .unwrap_or((&text[open + 1..], ""));
                (format!("{} {after}", &text[..open]), unit.trim().to_owned())
            }
            // WFDB descriptions go on after a comma: "PPG, Fingertip PPG recorded using bedside monitor".
            None => (
                text.split(',').next().unwrap_or_default().to_owned(),
                String::new(),
            ),
        };
        let name = name
            .to_lowercase()
            .replace('₂', "2")
            .replace("mg/dl", "mgdl")
            .replace("mmol/l", "mmoll");
        let name = name.replace("g/dl", "gdl").replace("g/l", "gl");
        let mut words: Vec<&str> = name
            .split(|c: char| !c.is_alphanumeric() || c == 'º')
            .filter(|w| !w.is_empty())
            .collect();
        if let [_, .., last] = words[..]
            && BARE_UNITS.split_whitespace().any(|known| known == last)
            && known_name(&words.concat()).is_none()
        {
            words.pop();
            words.pop_if(|word| ["in", "per"].contains(word));
            if unit.is_empty() {
                last.clone_into(&mut unit);
            }
        }
        Self {
            text: text.to_owned(),
            name: words.concat(),
            unit,
        }
    }

    /// For a format that gives the unit apart from the label.
    pub(crate) fn with_unit(text: &str, unit: &str) -> Self {
        Self {
            unit: unit.trim().to_owned(),
            ..Self::new(text)
        }
    }

    /// What the label means at a fast rate and at a slow one.
    fn meanings(&self, catalogue: &Catalogue) -> Option<(Signal, Option<Signal>)> {
        let bare = self
            .text
            .split(['(', '['])
            .next()
            .unwrap_or_default()
            .trim()
            .to_lowercase();
        let is_known = |name: &str| {
            name.parse()
                .ok()
                .filter(|parameter| catalogue.get(*parameter).is_some())
        };
        let is_one_sensor = bare
            .rsplit_once('_')
            .is_some_and(|(base, n)| n.parse::<u8>().is_ok() && is_known(base).is_some());
        if let Some(parameter) = is_known(&bare).filter(|_| !is_one_sensor) {
            return Some((
                Signal::Parameter(parameter),
                Some(Signal::Parameter(parameter)),
            ));
        }
        // Devices and leads side by side are numbered: "SpO2 2", "V5", "mat3".
        let without_digits = |count: usize| {
            let (name, digits) = self
                .name
                .split_at_checked(self.name.len().checked_sub(count)?)?;
            digits
                .bytes()
                .all(|byte| byte.is_ascii_digit())
                .then_some(name)
        };
        let is_a_gas = self.name == "co2";
        (0..=2)
            .filter_map(without_digits)
            .find_map(known_name)
            .filter(|_| !is_a_gas)
            .or_else(|| {
                // Polysomnographs put the kind of sensor first: "ECG V2-V1", "SaO2 finger", "Resp chest".
                let first = self.text.split(' ').next()?.to_lowercase();
                let is_site = |word: &str| {
                    ["finger", "ear", "toe", "left", "right", "l", "r", "spo2"].contains(&word)
                };
                let rest_are_sites = self.text.to_lowercase().split(' ').skip(1).all(is_site);
                known_name(&first)
                    .filter(|_| rest_are_sites || ["ecg", "ekg"].contains(&first.as_str()))
            })
    }

    pub(crate) fn is_signal(&self, catalogue: &Catalogue) -> bool {
        self.meanings(catalogue).is_some()
    }

    pub(crate) fn is_only_a_wave(&self, catalogue: &Catalogue) -> bool {
        matches!(self.meanings(catalogue), Some((Signal::Wave(_), None)))
    }
}

fn known_name(name: &str) -> Option<(Signal, Option<Signal>)> {
    let lists = |names: &str| names.split(' ').any(|known| known == name);
    let parameter = PARAMETERS
        .iter()
        .find(|(_, names)| lists(names))
        .map(|(parameter, _)| Signal::Parameter(*parameter));
    let wave = || {
        WAVES
            .iter()
            .find(|(_, names, _)| lists(names))
            .map(|(wave, _, slow)| (Signal::Wave(*wave), slow.map(Signal::Parameter)))
    };
    parameter.map(|signal| (signal, Some(signal))).or_else(wave)
}

/// The series of a file that will be read, and an account of all of them.
#[derive(Debug, Default)]
pub(crate) struct Selection {
    pub(crate) channels: Vec<Channel>,
    /// For each channel: its index in the file, and how to convert its numbers.
    pub(crate) sources: Vec<(usize, Conversion)>,
    pub(crate) remarks: Vec<String>,
}

impl Selection {
    /// Chooses among `series`, each with its index in the file, its label and its samples a second.
    pub(crate) fn new(series: &[(usize, Label, f64)], options: &Options) -> Result<Self, Problem> {
        let given = given_meanings(series, options)?;
        let (mut selection, mut recognised, mut ignored) =
            (Self::default(), Vec::new(), Vec::new());
        for (index, label, rate) in series {
            let meaning = match given.iter().find(|(chosen, _)| chosen == index) {
                Some((_, signal)) => signal.ok_or_else(String::new),
                // Naming one of several oximeters means that one and not the others.
                None => guess(label, *rate, &options.catalogue).and_then(|signal| {
                    if given.iter().any(|(_, chosen)| *chosen == Some(signal)) {
                        Err(String::new())
                    } else {
                        Ok(signal)
                    }
                }),
            };
            match meaning.and_then(|signal| {
                Ok((
                    signal,
                    Conversion::new(signal, &label.unit, &options.catalogue)?,
                ))
            }) {
                Ok((signal, conversion)) => {
                    recognised.push(format!(
                        "{} as {signal} ({})",
                        quote(&label.text),
                        describe_rate(*rate)
                    ));
                    selection.channels.push(Channel::new(
                        &label.text,
                        signal,
                        Duration::from_secs_f64(1.0 / rate),
                    ));
                    selection.sources.push((*index, conversion));
                }
                Err(_) if label.text.is_empty() => {}
                Err(why) if why.is_empty() => ignored.push(quote(&label.text)),
                Err(why) => ignored.push(format!("{} ({why})", quote(&label.text))),
            }
        }
        if selection.channels.is_empty() {
            let found = if ignored.is_empty() {
                "nothing".to_owned()
            } else {
                ignored.join(", ")
            };
            return Err(format!(
                "no usable signal: found {found}. Say what a column holds with --column NAME=COLUMN"
            )
            .into());
        }
        if selection.channels.len() > MOST_CHANNELS {
            return Err(format!(
                "{} signals, and at most {MOST_CHANNELS} can be read",
                selection.channels.len()
            )
            .into());
        }
        selection
            .remarks
            .push(format!("reading {}", recognised.join(", ")));
        selection
            .remarks
            .extend((!ignored.is_empty()).then(|| format!("ignoring {}", ignored.join(", "))));
        Ok(selection)
    }
}

fn guess(label: &Label, rate: f64, catalogue: &Catalogue) -> Result<Signal, String> {
    match label.meanings(catalogue) {
        None => Err(String::new()),
        Some((Signal::Wave(_), Some(slow))) if rate < SLOWEST_WAVE_HZ => usable(slow, rate),
        Some((signal, _)) => usable(signal, rate),
    }
}

fn usable(signal: Signal, rate: f64) -> Result<Signal, String> {
    let least = match signal {
        _ if rate == 0.0 => return Err("it has no samples".into()),
        Signal::Parameter(_) => return Ok(signal),
        Signal::Wave(Wave::Ecg) => 100.0,
        Signal::Wave(Wave::Resp) => SLOWEST_WAVE_HZ,
        Signal::Wave(_) => 25.0,
    };
    // Measured rates are a little off their nominal ones.
    if !(least * 0.98..=10_000.0).contains(&rate) {
        return Err(format!(
            "{}; the wave {signal} needs {least} to 10,000 Hz",
            describe_rate(rate)
        ));
    }
    Ok(signal)
}

/// For each `--column`: the index that it names, and the signal, or none to ignore it.
fn given_meanings(
    series: &[(usize, Label, f64)],
    options: &Options,
) -> Result<Vec<(usize, Option<Signal>)>, Problem> {
    let mut given = Vec::new();
    for choice in options
        .columns
        .iter()
        .filter(|choice| choice.name != "time")
    {
        let Some((index, _, rate)) = series
            .iter()
            .find(|(index, label, _)| choice.matches(*index, &label.text))
        else {
            let labels: Vec<String> = series
                .iter()
                .map(|(_, label, _)| quote(&label.text))
                .collect();
            return Err(format!(
                "there is no column {}; there are {}",
                quote(&choice.column),
                labels.join(", ")
            )
            .into());
        };
        let signal = match Label::new(&choice.name).meanings(&options.catalogue) {
            _ if choice.name == "ignore" => None,
            Some((signal, _)) => Some(
                usable(signal, *rate)
                    .map_err(|why| format!("column {}: {why}", quote(&choice.column)))?,
            ),
            None => {
                return Err(format!(
                    "{} is not a parameter or a wave; write NAME=COLUMN",
                    quote(&choice.name)
                )
                .into());
            }
        };
        given.push((*index, signal));
    }
    Ok(given)
}

fn describe_rate(rate: f64) -> String {
    let tidy = |value: f64| (value * 100.0).round() / 100.0;
    if rate >= 0.995 {
        format!("{} Hz", tidy(rate))
    } else {
        format!("every {} s", tidy(1.0 / rate))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meaning(label: &str, rate: f64) -> String {
        guess(&Label::new(label), rate, &Catalogue::default())
            .map_or_else(|_| "-".into(), |signal| signal.to_string())
    }

    #[test]
    fn usual_labels_are_recognised() {
        for label in [
            "SpO2",
            " SPO2 (%)",
            "%SpO2",
            "SpO₂",
            "spo2_pct",
            "Oxygen Level",
            "SpO2 2",
            "spo2_2",
            "SaO2 finger",
        ] {
            assert_eq!(meaning(label, 1.0), "spo2", "{label}");
        }
        let others = [
            "PR(bpm)",
            "Pulse Rate",
            "HR",
            "NBPSys",
            "Temp °F",
            "heart_rate_bpm",
        ]
        .map(|label| meaning(label, 1.0));
        assert_eq!(
            others,
            [
                "pulse_rate",
                "pulse_rate",
                "heart_rate",
                "systolic",
                "temperature",
                "heart_rate"
            ]
        );
        assert_eq!(
            ["II", "V5", "MLII", "ECG V2-V1", "PPG, Fingertip"].map(|l| meaning(l, 250.0)),
            ["ecg", "ecg", "ecg", "ecg", "pleth"]
        );
    }

    #[test]
    fn labels_that_only_look_like_a_signal_are_not() {
        for label in [
            "SpO2 Reminder",
            "SpO2 low limit",
            "Red Drv 1",
            "apnoea_label",
            "FiO2 3",
            "PR Reminder",
            "CO2",
        ] {
            assert_eq!(meaning(label, 1.0), "-", "{label}");
        }
    }

    #[test]
    fn the_rate_decides_between_a_wave_and_a_number() {
        assert_eq!(
            [
                meaning("RESP", 125.0),
                meaning("RESP", 1.0),
                meaning("ECG", 1.0)
            ],
            ["resp", "respiration_rate", "-"]
        );
    }
}
