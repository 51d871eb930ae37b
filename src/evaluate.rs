//! `wardwatch evaluate`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use alarm_engine::{Profile, RuleSet, Sensitivity};
use analysis::{Evaluation, Outcome};
use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use crate::inputs::{ProfileAdditions, RecordingOptions, plain_setup};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The recordings, one patient each
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Profiles to compare. The first one's limits and envelope are also those of the baselines
    #[arg(long = "profile", value_name = "NAME", value_delimiter = ',')]
    #[arg(default_value = Profile::DEFAULT)]
    profiles: Vec<PathBuf>,
    /// Sensitivities to try each profile at, such as low,medium,high
    #[arg(long = "sensitivity", value_name = "N", value_delimiter = ',')]
    sensitivities: Vec<Sensitivity>,
    #[command(flatten)]
    additions: ProfileAdditions,
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    recording: RecordingOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let evaluation = arguments.evaluate()?;
    let recordings = arguments.files.len();
    let hours = evaluation.hours();
    let results = evaluation.outcomes();

    let mut out = io::stdout().lock();
    if arguments.json {
        let json =
            serde_json::json!({ "recordings": recordings, "hours": hours, "results": results });
        writeln!(out, "{json}")?;
    } else {
        writeln!(
            out,
            "Recordings: {recordings}. Hours: {hours:.1}. Envelope events: {}.\n",
            results[0].envelope_events
        )?;
        write!(out, "{}", table(&results))?;
    }
    Ok(())
}

impl Arguments {
    fn evaluate(&self) -> Result<Evaluation> {
        let candidates = self.candidates()?;
        let (_, first_rules) = &candidates[0];
        let catalogue = first_rules.catalogue().clone();
        let calibration = self.recording.calibration()?;

        // Every header is read first, so that a wrong file does not end a long run near its end.
        for file in &self.files {
            self.recording.open(file, &catalogue)?;
        }
        let mut evaluation = Evaluation::new(&plain_setup(&self.profiles[0])?, candidates)?;

        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} recordings, {eta} left")?;
        let progress = ProgressBar::new(self.files.len() as u64).with_style(style);
        let mut files_by_remark: BTreeMap<String, Vec<&Path>> = BTreeMap::new();
        for file in &self.files {
            progress.tick();
            let mut recording = self.recording.open(file, &catalogue)?;
            evaluation.add(&mut recording, &calibration)?;
            for remark in recording.take_remarks() {
                files_by_remark.entry(remark).or_default().push(file);
            }
            progress.inc(1);
        }
        progress.finish_and_clear();

        for (remark, files) in files_by_remark {
            print_remark(&remark, &files);
        }
        Ok(evaluation)
    }

    /// Each profile at each sensitivity, with its name in the table.
    fn candidates(&self) -> Result<Vec<(String, RuleSet)>> {
        let sensitivities = if self.sensitivities.is_empty() {
            vec![None]
        } else {
            self.sensitivities.iter().copied().map(Some).collect()
        };
        let changed = if self.additions.are_given() {
            " as changed"
        } else {
            ""
        };

        let mut candidates = Vec::new();
        for profile in &self.profiles {
            for sensitivity in &sensitivities {
                let rules = self.additions.rule_set(profile, *sensitivity)?;
                let name = format!("{}{changed} at {}", profile.display(), rules.sensitivity());
                candidates.push((name, rules));
            }
        }
        Ok(candidates)
    }
}

/// Prints a remark once, however many files it is about.
fn print_remark(remark: &str, files: &[&Path]) {
    let first = files[0].display();
    match files.len() - 1 {
        0 => eprintln!("{first}: {remark}"),
        others => eprintln!("{first} and {others} more: {remark}"),
    }
}

const HEADINGS: [&str; 8] = [
    "Method",
    "Interruptions",
    "A day",
    "Fewer",
    "In alarm",
    "Missed",
    "Mean delay",
    "Longest",
];

type Row = [String; HEADINGS.len()];

/// Aligned for a terminal, and valid Markdown.
fn table(outcomes: &[Outcome]) -> String {
    let headings = HEADINGS.map(str::to_owned);
    let rows: Vec<Row> = outcomes.iter().map(row).collect();

    let mut widths = HEADINGS.map(str::len);
    for row in &rows {
        for (width, text) in widths.iter_mut().zip(row) {
            *width = text.chars().count().max(*width);
        }
    }

    // In Markdown, a colon at the end aligns a column to the right.
    let mut rule = widths.map(|width| "-".repeat(width - 1) + ":");
    rule[0] = "-".repeat(widths[0]);

    let mut table = line(&headings, &widths);
    table.push_str(&line(&rule, &widths));
    for row in &rows {
        table.push_str(&line(row, &widths));
    }
    table
}

fn row(outcome: &Outcome) -> Row {
    [
        outcome.name.clone(),
        outcome.interruptions.to_string(),
        format!("{:.1}", outcome.interruptions_per_patient_day),
        number_or_dash(outcome.fewer_percent, "%", 1),
        format!("{:.1} h", outcome.hours_in_alarm),
        outcome.missed_envelope_events.to_string(),
        number_or_dash(outcome.mean_added_delay_s, "s", 1),
        number_or_dash(outcome.longest_added_delay_s, "s", 0),
    ]
}

fn number_or_dash(value: Option<f64>, unit: &str, decimals: usize) -> String {
    match value {
        Some(value) => format!("{value:.decimals$} {unit}"),
        None => "-".to_owned(),
    }
}

/// The first column is aligned to the left, and the numbers to the right.
fn line(row: &Row, widths: &[usize]) -> String {
    let mut cells = Vec::new();
    for (column, text) in row.iter().enumerate() {
        let width = widths[column];
        if column == 0 {
            cells.push(format!("{text:<width$}"));
        } else {
            cells.push(format!("{text:>width$}"));
        }
    }
    format!("| {} |\n", cells.join(" | "))
}
