//! `wardwatch replay`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use alarm_engine::{Event, Priority, Profile, Sensitivity, Transition};
use analysis::{EventLine, Report, clock};
use anyhow::{Context, Result, ensure};

use crate::inputs::{ProfileAdditions, RecordingOptions, print_remarks};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The recording
    file: PathBuf,
    /// A built-in profile, or a profile's .toml file
    #[arg(long, value_name = "NAME", default_value = Profile::DEFAULT)]
    profile: PathBuf,
    /// 1 to 100, or low, medium or high
    #[arg(long, value_name = "N")]
    sensitivity: Option<Sensitivity>,
    #[command(flatten)]
    additions: ProfileAdditions,
    /// Print every event, held violations too, as one JSON object a line
    #[arg(long)]
    json: bool,
    /// Also list the violations that were held back
    #[arg(long)]
    held: bool,
    /// Write a self-contained page with traces, limits and alarms; with .svg, the chart alone
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    recording: RecordingOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    if let Some(path) = &arguments.report {
        check_report_name(path)?;
    }

    let file = &arguments.file;
    let rules = arguments
        .additions
        .rule_set(&arguments.profile, arguments.sensitivity)?;
    let mut recording = arguments.recording.open(file, rules.catalogue())?;
    print_remarks(file, &mut recording);

    let title = file.file_name().unwrap_or_default().to_string_lossy();
    let mut report = None;
    if arguments.report.is_some() {
        report = Some(Report::new(&title, &rules));
    }

    let calibration = arguments.recording.calibration()?;
    let mut out = BufWriter::new(io::stdout().lock());
    let mut summary = Summary::default();
    let on_event = |event: &Event| {
        summary.count(event);
        arguments.write_event(&mut out, event)
    };
    let replayed = analysis::replay(
        &mut recording,
        &calibration,
        rules,
        report.as_mut(),
        on_event,
    );

    // The events from before an error are shown too.
    out.flush()?;
    replayed?;
    print_remarks(file, &mut recording);

    if let Some(path) = &arguments.report
        && let Some(report) = report
    {
        save_report(&report, path)?;
    }
    if !arguments.json {
        summary.write(&mut out, &clock(recording.position()))?;
    }
    out.flush()?;
    Ok(())
}

impl Arguments {
    fn write_event(&self, out: &mut impl Write, event: &Event) -> Result<()> {
        if self.json {
            let line = serde_json::to_string(&EventLine::from(event))?;
            writeln!(out, "{line}")?;
        } else if self.held || event.transition != Transition::Held {
            let alarm = &event.alarm;
            let transition = format!("{:?}", event.transition).to_lowercase();
            writeln!(
                out,
                "{:>8}  {transition:<7}  {:<6}  {:<21}  {}",
                clock(event.at),
                alarm.priority,
                alarm.condition,
                alarm.reason
            )?;
        }
        Ok(())
    }
}

/// This also keeps a slip of the hand from overwriting a recording.
fn check_report_name(path: &Path) -> Result<()> {
    let endings = ["html", "htm", "svg"];
    ensure!(
        endings.iter().any(|ending| has_ending(path, ending)),
        "the report's name must end in .html or .svg"
    );
    Ok(())
}

fn save_report(report: &Report, path: &Path) -> Result<()> {
    let text = if has_ending(path, "svg") {
        report.svg()
    } else {
        report.html()
    };
    std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension()
        .is_some_and(|own| own.eq_ignore_ascii_case(ending))
}

/// How many alarms were raised that call somebody or are only shown, and how many violations were
/// held back.
#[derive(Default)]
struct Summary {
    calling: u64,
    shown: u64,
    held: u64,
}

impl Summary {
    fn count(&mut self, event: &Event) {
        match event.transition {
            Transition::Raised if event.alarm.priority == Priority::Low => self.shown += 1,
            Transition::Raised => self.calling += 1,
            Transition::Held => self.held += 1,
            Transition::Changed | Transition::Cleared => {}
        }
    }

    fn write(&self, out: &mut impl Write, length: &str) -> io::Result<()> {
        let Self {
            calling,
            shown,
            held,
        } = self;
        writeln!(
            out,
            "{length} replayed. Alarms raised: {calling} medium or high, {shown} low. \
             Violations held back: {held}."
        )
    }
}
