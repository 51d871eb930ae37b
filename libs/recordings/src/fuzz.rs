//! Any file is refused, or gives finite points of its own channels in order of time.

use crate::{Options, Recording};

/// A few bytes can describe days of gap.
const MOST_READS: usize = 200;

fn read(files: &[(&str, &[u8])]) {
    let folder = std::env::temp_dir().join(format!(
        "wardwatch-fuzz-{}-{}",
        std::process::id(),
        files[0].0
    ));
    std::fs::create_dir_all(&folder).expect("a temporary folder");
    files.iter().for_each(|(name, bytes)| {
        std::fs::write(folder.join(name), bytes).expect("a temporary file")
    });
    if let Ok(mut recording) = Recording::open(&folder.join(files[0].0), &Options::default()) {
        let mut points = Vec::new();
        (0..MOST_READS)
            .find(|_| points.len() > 100_000 || !recording.read(&mut points).unwrap_or(false));
        assert!(points.is_sorted_by_key(|point| point.at));
        assert!(
            points
                .iter()
                .all(|point| point.channel < recording.channels().len()
                    && point.reading.value().is_none_or(f64::is_finite))
        );
    }
    std::fs::remove_dir_all(folder).unwrap_or_default();
}

pub(crate) fn csv(bytes: &[u8]) {
    read(&[("a.csv", bytes)]);
}

pub(crate) fn edf(bytes: &[u8]) {
    read(&[("a.edf", bytes)]);
}

/// The header, a NUL, and the signal file.
pub(crate) fn wfdb(bytes: &[u8]) {
    let (header, signals) = bytes.split_at(
        bytes
            .iter()
            .position(|byte| *byte == 0)
            .unwrap_or(bytes.len()),
    );
    read(&[
        ("a.hea", header),
        ("a.dat", signals.get(1..).unwrap_or_default()),
    ]);
}
