//! Chooses which of a file's series are read, and as which signals.

use std::time::Duration;

use alarm_engine::{Catalogue, Channel, Signal, Wave};

use crate::error::{Ignored, Problem, SelectionError, Unusable};
use crate::label::Label;
use crate::options::{ColumnChoice, Options};
use crate::unit::Conversion;
use crate::wording::{describe_rate, quote};

const MOST_CHANNELS: usize = 256;
/// Numbers come a few times a second at most, so anything faster under an ambiguous label is a
/// wave.
const SLOWEST_WAVE_HZ: f64 = 5.0;

/// The series of a file that will be read, and an account of all of them.
#[derive(Debug, Default)]
pub(crate) struct Selection {
    pub(crate) channels: Vec<Channel>,
    /// One for each channel.
    pub(crate) sources: Vec<Source>,
    pub(crate) remarks: Vec<String>,
}

/// A column of a table, or a signal of a binary file.
#[derive(Debug)]
pub(crate) struct Series {
    /// Its index in the file.
    pub(crate) index: usize,
    pub(crate) label: Label,
    /// Samples a second.
    pub(crate) rate: f64,
}

/// Where a channel's numbers come from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source {
    /// The index of its series in the file.
    pub(crate) index: usize,
    pub(crate) conversion: Conversion,
}

/// What one `--column` says of a series.
#[derive(Clone, Copy, Debug)]
struct Given {
    index: usize,
    /// None to ignore the series.
    signal: Option<Signal>,
}

impl Selection {
    pub(crate) fn new(all: &[Series], options: &Options) -> Result<Self, Problem> {
        let mut given = Vec::new();
        for choice in &options.columns {
            if choice.name != "time" {
                given.push(resolve(choice, all, &options.catalogue)?);
            }
        }

        let mut selection = Self::default();
        let mut recognised = Vec::new();
        let mut ignored = Vec::new();
        for series in all {
            let label = &series.label.text;
            let why = match interpret(series, &given, &options.catalogue) {
                Ok(Some((signal, conversion))) => {
                    let rate = describe_rate(series.rate);
                    recognised.push(format!("{} as {signal} ({rate})", quote(label)));
                    selection.add(series, signal, conversion);
                    continue;
                }
                Ok(None) => None,
                Err(why) => Some(why),
            };
            if !label.is_empty() {
                ignored.push(Ignored {
                    label: label.clone(),
                    why,
                });
            }
        }

        let count = selection.channels.len();
        if count == 0 {
            return Err(SelectionError::NoSignal { found: ignored }.into());
        }
        if count > MOST_CHANNELS {
            return Err(SelectionError::TooManySignals {
                count,
                most: MOST_CHANNELS,
            }
            .into());
        }

        selection
            .remarks
            .push(format!("reading {}", recognised.join(", ")));
        if !ignored.is_empty() {
            selection
                .remarks
                .push(format!("ignoring {}", Ignored::list(&ignored)));
        }
        Ok(selection)
    }

    fn add(&mut self, series: &Series, signal: Signal, conversion: Conversion) {
        let period = Duration::from_secs_f64(1.0 / series.rate);
        self.channels
            .push(Channel::new(&series.label.text, signal, period));
        self.sources.push(Source {
            index: series.index,
            conversion,
        });
    }
}

/// Finds the series and the signal that a `--column` names.
fn resolve(choice: &ColumnChoice, all: &[Series], catalogue: &Catalogue) -> Result<Given, Problem> {
    let column = choice.column.clone();
    let is_named = |series: &&Series| choice.matches(series.index, &series.label.text);
    let Some(series) = all.iter().find(is_named) else {
        let labels = all.iter().map(|series| series.label.text.clone()).collect();
        return Err(SelectionError::NoSuchColumn { column, labels }.into());
    };
    if choice.name == "ignore" {
        return Ok(Given {
            index: series.index,
            signal: None,
        });
    }

    let Some(meaning) = Label::new(&choice.name).meaning(catalogue) else {
        return Err(SelectionError::UnknownName {
            name: choice.name.clone(),
        }
        .into());
    };
    if let Err(why) = check_rate(meaning.fast, series.rate) {
        return Err(SelectionError::UnusableColumn { column, why }.into());
    }
    Ok(Given {
        index: series.index,
        signal: Some(meaning.fast),
    })
}

/// How a series is to be read. None if it is unknown or unwanted.
fn interpret(
    series: &Series,
    given: &[Given],
    catalogue: &Catalogue,
) -> Result<Option<(Signal, Conversion)>, Unusable> {
    let signal = match given.iter().find(|given| given.index == series.index) {
        Some(own) => own.signal,
        None => {
            // Naming one of several oximeters means that one and not the others.
            let is_taken = |signal| given.iter().any(|given| given.signal == Some(signal));
            guess(&series.label, series.rate, catalogue)?.filter(|signal| !is_taken(*signal))
        }
    };
    let Some(signal) = signal else {
        return Ok(None);
    };

    let conversion = Conversion::new(signal, &series.label.unit, catalogue)?;
    Ok(Some((signal, conversion)))
}

/// The signal that a label means at this rate. None if the label is unknown.
fn guess(label: &Label, rate: f64, catalogue: &Catalogue) -> Result<Option<Signal>, Unusable> {
    let Some(meaning) = label.meaning(catalogue) else {
        return Ok(None);
    };
    let signal = match meaning.slow {
        Some(parameter) if rate < SLOWEST_WAVE_HZ => Signal::Parameter(parameter),
        _ => meaning.fast,
    };
    check_rate(signal, rate)?;
    Ok(Some(signal))
}

fn check_rate(signal: Signal, rate: f64) -> Result<(), Unusable> {
    if rate == 0.0 {
        return Err(Unusable::NoSamples);
    }
    let least = match signal {
        Signal::Parameter(_) => return Ok(()),
        Signal::Wave(Wave::Ecg) => 100.0,
        Signal::Wave(Wave::Resp) => SLOWEST_WAVE_HZ,
        Signal::Wave(_) => 25.0,
    };

    // Measured rates are a little off their nominal ones.
    if !(least * 0.98..=10_000.0).contains(&rate) {
        return Err(Unusable::Rate {
            rate,
            signal,
            least,
        });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meaning(label: &str, rate: f64) -> String {
        match guess(&Label::new(label), rate, &Catalogue::default()) {
            Ok(Some(signal)) => signal.to_string(),
            Ok(None) | Err(_) => "-".to_owned(),
        }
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

        assert_eq!(meaning("PR(bpm)", 1.0), "pulse_rate");
        assert_eq!(meaning("Pulse Rate", 1.0), "pulse_rate");
        assert_eq!(meaning("HR", 1.0), "heart_rate");
        assert_eq!(meaning("NBPSys", 1.0), "systolic");
        assert_eq!(meaning("Temp °F", 1.0), "temperature");
        assert_eq!(meaning("heart_rate_bpm", 1.0), "heart_rate");

        for label in ["II", "V5", "MLII", "ECG V2-V1"] {
            assert_eq!(meaning(label, 250.0), "ecg", "{label}");
        }
        assert_eq!(meaning("PPG, Fingertip", 250.0), "pleth");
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
        assert_eq!(meaning("RESP", 125.0), "resp");
        assert_eq!(meaning("RESP", 1.0), "respiration_rate");
        assert_eq!(meaning("ECG", 1.0), "-");
    }
}
