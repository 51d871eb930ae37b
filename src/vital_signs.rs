//! `wardwatch vitals`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use alarm_engine::Catalogue;
use analysis::VitalsTable;
use anyhow::Result;

use crate::inputs::{Reading, print_remarks};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The recording
    file: PathBuf,
    /// Add a column after each parameter with its quality, from 0 to 1
    #[arg(long)]
    quality: bool,
    #[command(flatten)]
    reading: Reading,
}

pub(crate) fn run(
    Arguments {
        file,
        quality,
        reading,
    }: &Arguments,
) -> Result<()> {
    let (catalogue, calibration) = (Catalogue::default(), reading.calibration()?);
    let mut recording = reading.open(file, &catalogue)?;
    print_remarks(file, &mut recording);
    let table = VitalsTable::new(&recording, calibration);
    let mut out = BufWriter::new(io::stdout().lock());
    let names = table.parameters().iter().map(|name| {
        if *quality {
            format!(",{name},{name}_quality")
        } else {
            format!(",{name}")
        }
    });
    writeln!(out, "time{}", names.collect::<String>())?;
    let written = table.for_each_row(&mut recording, |second, readings| {
        let cell = |reading: &alarm_engine::Reading| match (reading, quality) {
            (alarm_engine::Reading::Valid { value, quality }, true) => {
                format!(",{},{quality:.2}", tidy(*value))
            }
            (alarm_engine::Reading::Valid { value, .. }, false) => format!(",{}", tidy(*value)),
            (alarm_engine::Reading::Missing(_), _) => ",".repeat(1 + usize::from(*quality)),
        };
        anyhow::Ok(writeln!(
            out,
            "{second}{}",
            readings.iter().map(cell).collect::<String>()
        )?)
    });
    out.flush()?;
    print_remarks(file, &mut recording);
    written
}

fn tidy(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}
