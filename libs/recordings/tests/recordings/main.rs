//! Files and simulated patients, through the crate's public interface.
#![allow(
    clippy::unwrap_used,
    reason = "a test's helper fails the test by panicking"
)]

mod binary;
mod simulator;
mod tables;

use std::path::Path;

use alarm_engine::Point;
use wardwatch_recordings::{Options, ReadError, Recording};

/// Every point as "signal@seconds=value", with spaces between them.
fn points_of(path: &Path, options: &Options) -> Result<String, ReadError> {
    let mut recording = Recording::open(path, options)?;
    let mut points = Vec::new();
    while recording.read(&mut points)? {}

    let described: Vec<String> = points
        .iter()
        .map(|point| describe(point, &recording))
        .collect();
    Ok(described.join(" "))
}

fn describe(point: &Point, recording: &Recording) -> String {
    let signal = recording.channels()[point.channel].signal;
    let value = match point.reading.value() {
        Some(value) => ((value * 1000.0).round() / 1000.0).to_string(),
        None => "-".to_owned(),
    };
    format!("{signal}@{}={value}", point.at.seconds())
}
