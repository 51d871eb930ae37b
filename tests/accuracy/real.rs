//! Public recordings of patients.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use alarm_engine::{Parameter, Profile, Settings, Setup, Transition};
use analysis::VitalsTable;
use anyhow::{Context, Result, ensure};
use recordings::{Options, ReadError, Recording};
use vitals::Calibration;

use crate::errors::Errors;

const BIDMC_HZ: f64 = 125.0;

fn files(folder: &Path, ending: &str) -> Result<Vec<PathBuf>> {
    let entries = folder
        .read_dir()
        .with_context(|| folder.display().to_string())?;
    let paths: Vec<PathBuf> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.to_string_lossy().ends_with(ending))
        .collect();
    ensure!(!paths.is_empty(), "{} has no *{ending}", folder.display());
    Ok(paths)
}

/// The recording with every channel but the one whose label begins with `label` left out.
fn only(path: &Path, label: &str) -> Result<Recording> {
    let mut options = Options::default();
    let all = Recording::open(path, &options)?;
    let others = all
        .channels()
        .iter()
        .filter(|channel| channel.label.split(',').next() != Some(label));
    options.columns = others
        .filter_map(|channel| format!("ignore={}", channel.label).parse().ok())
        .collect();
    Ok(Recording::open(path, &options)?)
}

fn by_second(path: &Path, label: &str, parameter: Parameter) -> Result<BTreeMap<u64, f64>> {
    let mut recording = only(path, label)?;
    let mut values = BTreeMap::new();
    let table = VitalsTable::new(&recording, Calibration::default());
    let column = table
        .parameters()
        .iter()
        .position(|known| *known == parameter)
        .context("not measured")?;
    table.for_each_row(&mut recording, |second, row| {
        if let Some(value) = row[column].value() {
            values.insert(second, value);
        }
        Ok::<_, ReadError>(())
    })?;
    Ok(values)
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let values: Vec<f64> = values.collect();
    if values.is_empty() {
        return None;
    }
    Some(values.iter().sum::<f64>() / values.len() as f64)
}

/// The monitor's mean heart rate over each 8 s, by the second at which that ends.
fn heart_references(numerics: &Path) -> Result<Vec<(u64, f64)>> {
    let rates = by_second(numerics, "HR", Parameter::HEART_RATE)?;
    let reference = |end: u64| {
        let window = rates.range(end - 8..end).map(|(_, rate)| *rate);
        let rate = mean(window.filter(|rate| *rate > 0.0))?;
        Some((end, rate))
    };
    Ok((16..480).step_by(8).filter_map(reference).collect())
}

/// The rate of the marked breaths over each 32 s on which the data set's two annotators agree
/// within 2 a minute.
fn breath_references(breaths: &Path) -> Result<Vec<(u64, f64)>> {
    let text = std::fs::read_to_string(breaths)?;
    let rate = |annotator: usize, end: u64| {
        let marks = text
            .lines()
            .filter_map(|line| line.split(',').nth(annotator)?.trim().parse::<f64>().ok());
        let inside: Vec<f64> = marks
            .map(|mark| mark / BIDMC_HZ)
            .filter(|at| (end as f64 - 32.0..end as f64).contains(at))
            .collect();
        mean(inside.windows(2).map(|pair| pair[1] - pair[0])).map(|interval| 60.0 / interval)
    };
    let reference = |end| {
        let first = rate(0, end)?;
        let second = rate(1, end)?;
        ((first - second).abs() <= 2.0).then_some((end, (first + second) / 2.0))
    };
    Ok((32..480).step_by(32).filter_map(reference).collect())
}

pub(crate) fn rates(folder: &Path) -> Result<()> {
    let measures = [
        (
            "Pulse rate from the pulse wave",
            "PLETH",
            Parameter::PULSE_RATE,
        ),
        ("Heart rate from ECG lead II", "II", Parameter::HEART_RATE),
        (
            "Breathing from chest impedance",
            "RESP",
            Parameter::RESPIRATION_RATE,
        ),
        (
            "Breathing from the pulse wave",
            "PLETH",
            Parameter::RESPIRATION_RATE,
        ),
    ];
    for (what, label, parameter) in measures {
        let mut errors = Errors::default();
        for signals in files(folder, "_Signals.csv")? {
            let beside =
                |part: &str| PathBuf::from(signals.to_string_lossy().replace("_Signals.csv", part));
            let references = match parameter {
                Parameter::RESPIRATION_RATE => breath_references(&beside("_Breaths.csv"))?,
                _ => heart_references(&beside("_Numerics.csv"))?,
            };
            let estimates = by_second(&signals, label, parameter)?;
            for (end, reference) in references {
                errors.add(estimates.get(&end).copied(), reference);
            }
        }
        errors.print(what, "BIDMC");
    }
    Ok(())
}

/// The share of time, after the first 2 minutes, for which `irregular_pulse` is up. Each
/// record's name gives its rhythm.
pub(crate) fn rhythm(folder: &Path) -> Result<()> {
    let rules = Setup::new(Profile::built_in("adult-icu")?)?.rule_set(&Settings::default())?;
    let mut fibrillating = Vec::new();
    let mut others = Vec::new();
    for path in files(folder, ".hea")? {
        let mut recording = only(&path, "PPG")?;
        let mut edges = Vec::new();
        analysis::replay(
            &mut recording,
            &Calibration::default(),
            rules.clone(),
            None,
            |event| {
                if event.alarm.condition == "irregular_pulse"
                    && matches!(event.transition, Transition::Raised | Transition::Cleared)
                {
                    edges.push(event.at.seconds().max(120.0));
                }
                Ok::<_, ReadError>(())
            },
        )?;
        let end = recording.position().seconds();
        let up: f64 = edges
            .chunks(2)
            .map(|pair| pair.get(1).unwrap_or(&end) - pair[0])
            .sum();
        let percent = 100.0 * up / (end - 120.0);
        if path.to_string_lossy().contains("non_af") {
            others.push(percent);
        } else {
            fibrillating.push(percent);
        }
    }
    println!(
        "\n`irregular_pulse` is up for {} with atrial fibrillation, and for {} without.",
        summary(&fibrillating),
        summary(&others)
    );
    Ok(())
}

fn summary(percentages: &[f64]) -> String {
    // An empty sum is a negative zero.
    let percent = mean(percentages.iter().copied()).unwrap_or(f64::NAN).abs();
    format!(
        "{percent:.1} % of the time in {} records",
        percentages.len()
    )
}
