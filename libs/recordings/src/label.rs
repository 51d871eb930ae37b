//! Recognises the labels that monitors, oximeters and people give to signals.

use alarm_engine::{Catalogue, Parameter, Signal, Wave};

/// Each parameter's names.
const PARAMETERS: [(Parameter, &str); 18] = [
    (
        Parameter::SPO2,
        "spo2 sp02 sao2 o2sat sat sats o2saturation oxygensaturation saturation oxygenlevel \
         bloodoxygen spo2level osat",
    ),
    (
        Parameter::PULSE_RATE,
        "pulserate pulse pr puls prate spo2pr pulsespo2",
    ),
    (Parameter::HEART_RATE, "heartrate hr ecghr hrecg bpm"),
    (
        Parameter::RESPIRATION_RATE,
        "respirationrate respiratoryrate resprate breathingrate breathrate breathsmin \
         breathsperminute rr br awrr",
    ),
    (
        Parameter::SYSTOLIC,
        "systolic sys sbp bpsys systolicbp systolicpressure abpsys abps artsys nbpsys nbps \
         nibpsys nibps",
    ),
    (
        Parameter::DIASTOLIC,
        "diastolic dia dias dbp bpdia diastolicbp diastolicpressure abpdias abpdia abpd artdias \
         artdia nbpdias nbpdia nbpd nibpdia nibpd",
    ),
    (
        Parameter::MEAN_PRESSURE,
        "meanpressure map mbp meanbp meanarterialpressure abpmean abpm artmean nbpmean nbpm \
         nibpmean nibpm",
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

/// Each wave's names.
const WAVES: [(Meaning, &str); 9] = [
    (Meaning::wave(Wave::Red), "red redled ppgred plethred"),
    (
        Meaning::wave(Wave::Infrared),
        "ir infrared irled ppgir plethir",
    ),
    (
        Meaning::wave(Wave::Pleth),
        "pleth ppg plethysmogram bvp pulsewave",
    ),
    (
        Meaning::wave(Wave::Ecg),
        "ecg ekg i ii iii avr avl avf v mcl mlii mliii mli leadi leadii leadiii ecgi ecgii \
         ecgiii ecgleadii",
    ),
    (
        Meaning::wave_or(Wave::Abp, Parameter::MEAN_PRESSURE),
        "abp art ibp bp arterialpressure",
    ),
    (
        Meaning::wave_or(Wave::Resp, Parameter::RESPIRATION_RATE),
        "resp respiration breathing",
    ),
    (
        Meaning::wave(Wave::Resp),
        "chest thorax thor impedance respchest respthorax",
    ),
    (Meaning::wave(Wave::Mat), "mat bcg"),
    (Meaning::wave(Wave::MatReference), "matreference matref"),
];

/// Units that people join to a label without brackets, as in `temp_F` or `Pulse bpm`.
const BARE_UNITS: &str = "bpm pct percent mmhg kpa c f degc degf mv uv mgdl mmoll gdl gl s sec \
                          secs seconds ms msec millis milliseconds us min mins minutes h hours \
                          rpm brpm db";

/// Words after a signal's name that only say where or how it is measured.
const SITES: [&str; 8] = ["finger", "ear", "toe", "left", "right", "l", "r", "spo2"];

/// A header cell, taken apart.
#[derive(Clone, Debug, Default)]
pub(crate) struct Label {
    pub(crate) text: String,
    /// Lower-case letters and digits only.
    pub(crate) name: String,
    pub(crate) unit: String,
}

/// What a label stands for, which can depend on how fast its values come.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Meaning {
    pub(crate) fast: Signal,
    /// What it means when the values come too slowly for a wave.
    pub(crate) slow: Option<Parameter>,
}

impl Meaning {
    const fn parameter(parameter: Parameter) -> Self {
        Self {
            fast: Signal::Parameter(parameter),
            slow: Some(parameter),
        }
    }

    const fn wave(wave: Wave) -> Self {
        Self {
            fast: Signal::Wave(wave),
            slow: None,
        }
    }

    const fn wave_or(wave: Wave, parameter: Parameter) -> Self {
        Self {
            fast: Signal::Wave(wave),
            slow: Some(parameter),
        }
    }
}

impl Label {
    pub(crate) fn new(text: &str) -> Self {
        let text = text.trim();
        let (name, mut unit) = split_off_unit(text);
        let name = name
            .to_lowercase()
            .replace('₂', "2")
            .replace("mg/dl", "mgdl")
            .replace("mmol/l", "mmoll")
            .replace("g/dl", "gdl")
            .replace("g/l", "gl");
        let mut words: Vec<&str> = name
            .split(|c: char| !c.is_alphanumeric() || c == 'º')
            .filter(|word| !word.is_empty())
            .collect();

        if let [_, .., last] = words[..]
            && is_listed(last, BARE_UNITS)
            && known_name(&words.concat()).is_none()
        {
            words.pop();
            words.pop_if(|word| ["in", "per"].contains(word));
            if unit.is_empty() {
                unit = last;
            }
        }
        Self {
            text: text.to_owned(),
            name: words.concat(),
            unit: unit.to_owned(),
        }
    }

    /// For a format that gives the unit apart from the label.
    pub(crate) fn with_unit(text: &str, unit: &str) -> Self {
        Self {
            unit: unit.trim().to_owned(),
            ..Self::new(text)
        }
    }

    pub(crate) fn meaning(&self, catalogue: &Catalogue) -> Option<Meaning> {
        self.meaning_in_catalogue(catalogue)
            .or_else(|| self.meaning_without_number())
            .or_else(|| self.meaning_of_first_word())
    }

    pub(crate) fn is_signal(&self, catalogue: &Catalogue) -> bool {
        self.meaning(catalogue).is_some()
    }

    pub(crate) fn is_only_a_wave(&self, catalogue: &Catalogue) -> bool {
        self.meaning(catalogue)
            .is_some_and(|meaning| meaning.slow.is_none())
    }

    /// The parameter whose own name the label is, unless it numbers one sensor of another
    /// parameter, as `spo2_2` does.
    fn meaning_in_catalogue(&self, catalogue: &Catalogue) -> Option<Meaning> {
        let known = |name: &str| {
            let parameter: Parameter = name.parse().ok()?;
            catalogue.get(parameter).is_some().then_some(parameter)
        };
        let before_unit = self.text.split(['(', '[']).next().unwrap_or_default();
        let name = before_unit.trim().to_lowercase();

        if let Some((base, number)) = name.rsplit_once('_')
            && number.parse::<u8>().is_ok()
            && known(base).is_some()
        {
            return None;
        }
        known(&name).map(Meaning::parameter)
    }

    /// Devices and leads side by side are numbered: "SpO2 2", "V5", "mat3".
    fn meaning_without_number(&self) -> Option<Meaning> {
        // That is a gas, and not a second cardiac output.
        if self.name == "co2" {
            return None;
        }
        (0..=2).find_map(|digits| known_name(without_digits(&self.name, digits)?))
    }

    /// Polysomnographs put the kind of sensor first: "ECG V2-V1", "SaO2 finger".
    fn meaning_of_first_word(&self) -> Option<Meaning> {
        let text = self.text.to_lowercase();
        let mut words = text.split(' ');
        let first = words.next()?;
        if ["ecg", "ekg"].contains(&first) || words.all(|word| SITES.contains(&word)) {
            known_name(first)
        } else {
            None
        }
    }
}

/// The part of a label that names the signal, and the unit if it has one in brackets.
fn split_off_unit(text: &str) -> (String, &str) {
    match text.split_once(['(', '[', '{']) {
        Some((before, rest)) => {
            let (unit, after) = rest.split_once([')', ']', '}']).unwrap_or((rest, ""));
            (format!("{before} {after}"), unit.trim())
        }
        // WFDB descriptions go on after a comma: "PPG, Fingertip PPG recorded using bedside
        // monitor".
        None => (text.split(',').next().unwrap_or_default().to_owned(), ""),
    }
}

/// The name less its last `count` characters, if those are all digits.
fn without_digits(name: &str, count: usize) -> Option<&str> {
    let (rest, digits) = name.split_at_checked(name.len().checked_sub(count)?)?;
    digits
        .bytes()
        .all(|byte| byte.is_ascii_digit())
        .then_some(rest)
}

fn known_name(name: &str) -> Option<Meaning> {
    if let Some((parameter, _)) = PARAMETERS.iter().find(|(_, names)| is_listed(name, names)) {
        return Some(Meaning::parameter(*parameter));
    }
    let (meaning, _) = WAVES.iter().find(|(_, names)| is_listed(name, names))?;
    Some(*meaning)
}

fn is_listed(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known == word)
}
