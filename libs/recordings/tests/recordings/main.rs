//! Files and simulated patients, through the crate's public interface.
#![allow(
    clippy::unwrap_used,
    reason = "a test's helper fails the test by panicking"
)]

mod binary;
mod simulator;
mod tables;

use std::path::Path;

use wardwatch_recordings::{Options, Recording};

/// Every point as "signal@seconds=value", or the error.
fn points_of(path: &Path, options: &Options) -> Result<Vec<String>, String> {
    let mut recording = Recording::open(path, options).map_err(|error| error.to_string())?;
    let mut points = Vec::new();
    while recording
        .read(&mut points)
        .map_err(|error| error.to_string())?
    {}
    let describe = |point: &alarm_engine::Point| {
        let value = point.reading.value().map_or("-".to_owned(), |value| {
            ((value * 1000.0).round() / 1000.0).to_string()
        });
        format!(
            "{}@{}={value}",
            recording.channels()[point.channel].signal,
            point.at.seconds()
        )
    };
    Ok(points.iter().map(describe).collect())
}
