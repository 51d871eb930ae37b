//! Prints the seconds that a recording's vital signs take once it is in memory: the least of five runs.

use std::time::Instant;

use wardwatch_vitals::{Calibration, FrontEnd};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a recording")?;
    let (mut recording, mut points) = (
        recordings::Recording::open(path.as_ref(), &Default::default())?,
        Vec::new(),
    );
    while recording.read(&mut points)? {}
    let run = |_| {
        let (began, mut samples) = (Instant::now(), Vec::new());
        let mut front_end = FrontEnd::new(recording.channels(), 0, &Calibration::default());
        points
            .iter()
            .for_each(|point| front_end.handle_point(*point, &mut samples));
        std::hint::black_box(samples);
        began.elapsed()
    };
    println!(
        "{}",
        (0..5).map(run).min().unwrap_or_default().as_secs_f64()
    );
    Ok(())
}
