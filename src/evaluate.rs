//! `wardwatch evaluate`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use alarm_engine::{Profile, RuleSet, Sensitivity};
use analysis::{Evaluation, Outcome};
use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use crate::inputs::{Additions, Reading, plain_setup};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The recordings, one patient each
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Profiles to compare. The first one's limits and envelope are also those of the baselines
    #[arg(long = "profile", value_name = "NAME", value_delimiter = ',', default_value = Profile::DEFAULT)]
    profiles: Vec<PathBuf>,
    /// Sensitivities to try each profile at, such as low,medium,high
    #[arg(long = "sensitivity", value_name = "N", value_delimiter = ',')]
    sensitivities: Vec<Sensitivity>,
    #[command(flatten)]
    additions: Additions,
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Arguments {
    fn candidates(&self) -> Result<Vec<(String, RuleSet)>> {
        let sensitivities = if self.sensitivities.is_empty() {
            vec![None]
        } else {
            self.sensitivities.iter().copied().map(Some).collect()
        };
        let added = if self.additions.are_given() {
            " as changed"
        } else {
            ""
        };
        let mut candidates = Vec::new();
        for (profile, sensitivity) in self
            .profiles
            .iter()
            .flat_map(|profile| sensitivities.iter().map(move |s| (profile, *s)))
        {
            let rules = self.additions.rule_set(profile, sensitivity)?;
            candidates.push((
                format!("{}{added} at {}", profile.display(), rules.sensitivity()),
                rules,
            ));
        }
        Ok(candidates)
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let candidates = arguments.candidates()?;
    let catalogue = candidates[0].1.catalogue().clone();
    let calibration = arguments.reading.calibration()?;
    // Every header first, so that a wrong file does not end a long run near its end.
    arguments
        .files
        .iter()
        .try_for_each(|file| arguments.reading.open(file, &catalogue).map(drop))?;
    let mut evaluation = Evaluation::new(&plain_setup(&arguments.profiles[0])?, candidates)?;

    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} recordings, {eta} left")?;
    let progress = ProgressBar::new(arguments.files.len() as u64).with_style(style);
    let mut remarks: BTreeMap<String, Vec<&PathBuf>> = BTreeMap::new();
    for file in &arguments.files {
        progress.tick();
        let mut recording = arguments.reading.open(file, &catalogue)?;
        evaluation.add(&mut recording, &calibration)?;
        recording
            .take_remarks()
            .into_iter()
            .for_each(|remark| remarks.entry(remark).or_default().push(file));
        progress.inc(1);
    }
    progress.finish_and_clear();
    for (remark, files) in remarks {
        let others = if files.len() > 1 {
            format!(" and {} more", files.len() - 1)
        } else {
            String::new()
        };
        eprintln!("{}{others}: {remark}", files[0].display());
    }

    let (recordings, hours, results) = (
        arguments.files.len(),
        evaluation.hours(),
        evaluation.outcomes(),
    );
    let mut out = io::stdout().lock();
    if arguments.json {
        return Ok(writeln!(
            out,
            "{}",
            serde_json::json!({ "recordings": recordings, "hours": hours, "results": results })
        )?);
    }
    writeln!(
        out,
        "Recordings: {recordings}. Hours: {hours:.1}. Envelope events: {}.\n",
        results[0].envelope_events
    )?;
    Ok(write!(out, "{}", table(&results))?)
}

/// Aligned for a terminal, and valid Markdown.
fn table(outcomes: &[Outcome]) -> String {
    let or_dash = |value: Option<f64>, unit: &str, digits: usize| {
        value.map_or("-".to_owned(), |value| format!("{value:.digits$} {unit}"))
    };
    let header = [
        "Method",
        "Interruptions",
        "A day",
        "Fewer",
        "In alarm",
        "Missed",
        "Mean delay",
        "Longest",
    ]
    .map(str::to_owned);
    let row = |outcome: &Outcome| {
        [
            outcome.name.clone(),
            outcome.interruptions.to_string(),
            format!("{:.1}", outcome.interruptions_per_patient_day),
            or_dash(outcome.fewer_percent, "%", 1),
            format!("{:.1} h", outcome.hours_in_alarm),
            outcome.missed_envelope_events.to_string(),
            or_dash(outcome.mean_added_delay_s, "s", 1),
            or_dash(outcome.longest_added_delay_s, "s", 0),
        ]
    };
    let mut rows: Vec<[String; 8]> = [header]
        .into_iter()
        .chain(outcomes.iter().map(row))
        .collect();
    let widths: [usize; 8] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    rows.insert(
        1,
        std::array::from_fn(|column| {
            "-".repeat(widths[column] - 1) + if column == 0 { "-" } else { ":" }
        }),
    );
    let cell = |(column, text): (usize, &String)| match (column, widths[column]) {
        (0, width) => format!("{text:<width$}"),
        (_, width) => format!("{text:>width$}"),
    };
    rows.iter()
        .map(|row| {
            format!(
                "| {} |\n",
                row.iter()
                    .enumerate()
                    .map(cell)
                    .collect::<Vec<_>>()
                    .join(" | ")
            )
        })
        .collect()
}
