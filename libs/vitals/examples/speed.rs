//! Prints the seconds that a recording's vital signs take once it is in memory: the least of five
//! runs.

use std::time::{Duration, Instant};

use alarm_engine::{Channel, Point};
use recordings::{Options, Recording};
use wardwatch_vitals::{Calibration, FrontEnd};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a recording")?;
    let mut recording = Recording::open(path.as_ref(), &Options::default())?;
    let mut points = Vec::new();
    while recording.read(&mut points)? {}

    let mut least = Duration::MAX;
    for _ in 0..5 {
        least = least.min(time_one_run(recording.channels(), &points));
    }
    println!("{}", least.as_secs_f64());
    Ok(())
}

fn time_one_run(channels: &[Channel], points: &[Point]) -> Duration {
    let began = Instant::now();
    let mut samples = Vec::new();
    let mut front_end = FrontEnd::new(channels, 0, &Calibration::default());
    for point in points {
        front_end.handle_point(*point, &mut samples);
    }
    std::hint::black_box(samples);
    began.elapsed()
}
