//! `wardwatch vitals`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use alarm_engine::{Catalogue, Reading};
use analysis::VitalsTable;
use anyhow::Result;

use crate::inputs::{RecordingOptions, print_remarks};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The recording
    file: PathBuf,
    /// Add a column after each parameter with its quality, from 0 to 1
    #[arg(long)]
    quality: bool,
    #[command(flatten)]
    recording: RecordingOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let file = &arguments.file;
    let catalogue = Catalogue::default();
    let calibration = arguments.recording.calibration()?;
    let mut recording = arguments.recording.open(file, &catalogue)?;
    print_remarks(file, &mut recording);

    let table = VitalsTable::new(&recording, calibration);
    let mut out = BufWriter::new(io::stdout().lock());
    let mut header = String::from("time");
    for name in table.parameters() {
        header.push_str(&format!(",{name}"));
        if arguments.quality {
            header.push_str(&format!(",{name}_quality"));
        }
    }
    writeln!(out, "{header}")?;

    let written = table.for_each_row(&mut recording, |second, readings| {
        let cells: String = readings
            .iter()
            .map(|reading| arguments.cells(reading))
            .collect();
        writeln!(out, "{second}{cells}")?;
        anyhow::Ok(())
    });

    // The rows and remarks from before an error are shown too.
    out.flush()?;
    print_remarks(file, &mut recording);
    written
}

impl Arguments {
    /// A reading's one or two cells, each with the comma before it.
    fn cells(&self, reading: &Reading) -> String {
        match reading {
            Reading::Valid { value, quality } if self.quality => {
                format!(",{},{quality:.2}", to_hundredths(*value))
            }
            Reading::Valid { value, .. } => format!(",{}", to_hundredths(*value)),
            Reading::Missing(_) if self.quality => ",,".to_owned(),
            Reading::Missing(_) => ",".to_owned(),
        }
    }
}

fn to_hundredths(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}
