//! Prints every point of a recording as `channel seconds value`, to compare the readers with
//! other software.
//!
//! Usage: `cargo run --example points -- FILE [NAME=COLUMN]...`

use std::io::{BufWriter, Write};

use anyhow::{Context, Error, Result};
use recordings::{Options, Recording};

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let path = arguments.next().context("name a recording")?;
    let mut options = Options::default();
    for choice in arguments {
        options.columns.push(choice.parse().map_err(Error::msg)?);
    }
    let mut recording = Recording::open(path.as_ref(), &options)?;
    let mut points = Vec::new();
    let mut out = BufWriter::new(std::io::stdout().lock());
    while recording.read(&mut points)? {
        for point in points.drain(..) {
            writeln!(
                out,
                "{} {} {}",
                point.channel,
                point.at.seconds(),
                point.reading.value().unwrap_or(f64::NAN)
            )?;
        }
    }
    Ok(out.flush()?)
}
