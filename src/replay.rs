//! `wardwatch replay`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use alarm_engine::{Event, Priority, Profile, Sensitivity, Transition};
use analysis::{EventLine, Report, clock};
use anyhow::{Context, Result, ensure};

use crate::inputs::{Additions, Reading, print_remarks};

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
    additions: Additions,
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
    reading: Reading,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments {
        file, json, held, ..
    } = arguments;
    // Also keeps a slip of the hand from overwriting a recording.
    let is_picture = |path: &Path| {
        ["html", "htm", "svg"]
            .iter()
            .any(|ending| has_ending(path, ending))
    };
    ensure!(
        arguments.report.as_deref().is_none_or(is_picture),
        "the report's name must end in .html or .svg"
    );
    let rules = arguments
        .additions
        .rule_set(&arguments.profile, arguments.sensitivity)?;
    let mut recording = arguments.reading.open(file, rules.catalogue())?;
    print_remarks(file, &mut recording);
    let title = file.file_name().unwrap_or_default().to_string_lossy();
    let mut report = arguments
        .report
        .as_ref()
        .map(|_| Report::new(&title, &rules));

    let (mut out, mut summary) = (BufWriter::new(io::stdout().lock()), Summary::default());
    let replayed = analysis::replay(
        &mut recording,
        &arguments.reading.calibration()?,
        rules,
        report.as_mut(),
        |event| {
            summary.count(event);
            if *json {
                writeln!(out, "{}", serde_json::to_string(&EventLine::from(event))?)?;
            } else if *held || event.transition != Transition::Held {
                let (alarm, what) = (
                    &event.alarm,
                    format!("{:?}", event.transition).to_lowercase(),
                );
                writeln!(
                    out,
                    "{:>8}  {what:<7}  {:<6}  {:<21}  {}",
                    clock(event.at),
                    alarm.priority,
                    alarm.condition,
                    alarm.reason
                )?;
            }
            anyhow::Ok(())
        },
    );
    out.flush()?;
    replayed?;
    print_remarks(file, &mut recording);
    if let Some((path, report)) = arguments.report.as_ref().zip(report) {
        let text = if has_ending(path, "svg") {
            report.svg()
        } else {
            report.html()
        };
        std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))?;
    }
    if !json {
        let Summary {
            calling,
            shown,
            held,
        } = summary;
        let length = clock(recording.position());
        writeln!(
            out,
            "{length} replayed. Alarms raised: {calling} medium or high, {shown} low. Violations held back: {held}."
        )?;
    }
    Ok(out.flush()?)
}

fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension()
        .is_some_and(|own| own.eq_ignore_ascii_case(ending))
}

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
}
