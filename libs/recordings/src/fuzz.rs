//! Any file is refused, or gives finite points of its own channels in order of time.

use crate::options::Options;
use crate::recording::Recording;

/// A few bytes can describe days of gap.
const MOST_READS: usize = 200;
const MOST_POINTS: usize = 100_000;

pub(crate) fn csv(bytes: &[u8]) {
    read(&[("a.csv", bytes)]);
}

pub(crate) fn edf(bytes: &[u8]) {
    read(&[("a.edf", bytes)]);
}

/// The header, a NUL, and the signal file.
pub(crate) fn wfdb(bytes: &[u8]) {
    let mut parts = bytes.splitn(2, |byte| *byte == 0);
    let header = parts.next().unwrap_or_default();
    let signals = parts.next().unwrap_or_default();
    read(&[("a.hea", header), ("a.dat", signals)]);
}

/// Writes the files into a folder of their own, and opens the first.
fn read(files: &[(&str, &[u8])]) {
    let (first, _) = files[0];
    let folder =
        std::env::temp_dir().join(format!("wardwatch-fuzz-{}-{first}", std::process::id()));
    std::fs::create_dir_all(&folder).expect("a temporary folder");
    for (name, bytes) in files {
        std::fs::write(folder.join(name), bytes).expect("a temporary file");
    }

    if let Ok(recording) = Recording::open(&folder.join(first), &Options::default()) {
        check_points(recording);
    }
    // A folder that is left behind is no fault of a parser.
    let _ = std::fs::remove_dir_all(folder);
}

fn check_points(mut recording: Recording) {
    let mut points = Vec::new();
    for _ in 0..MOST_READS {
        let has_more = recording.read(&mut points).unwrap_or(false);
        if !has_more || points.len() > MOST_POINTS {
            break;
        }
    }

    assert!(points.is_sorted_by_key(|point| point.at));
    for point in points {
        assert!(point.channel < recording.channels().len());
        assert!(point.reading.value().is_none_or(f64::is_finite));
    }
}
