//! A recording of any format, read as a stream.

use std::path::{Path, PathBuf};

use alarm_engine::{Channel, Point, Time};

use crate::error::Problem;
use crate::label::Selection;
use crate::{Options, ReadError, csv, edf, wfdb};

/// Longer than any stay that one file covers. Beyond it, a time is a typing error.
pub(crate) const LONGEST_SECONDS: f64 = 400.0 * 86_400.0;

/// A format's reader, past its header.
pub(crate) trait Reader: Send {
    /// Appends the next points, in order of time. False at the end.
    fn read(&mut self, points: &mut Vec<Point>) -> Result<bool, Problem>;

    /// What was passed over since the last call.
    fn take_remarks(&mut self) -> Vec<String> {
        Vec::new()
    }
}

/// An open recording. Memory does not grow with its length.
pub struct Recording {
    path: PathBuf,
    channels: Vec<Channel>,
    remarks: Vec<String>,
    reader: Box<dyn Reader>,
    end: Option<Time>,
}

impl Recording {
    /// Opens a CSV, WFDB, EDF or BDF file, and refuses one in which there is nothing to monitor.
    pub fn open(path: &Path, options: &Options) -> Result<Self, ReadError> {
        let (selection, reader) = open(path, options).map_err(|problem| problem.in_file(path))?;
        let Selection {
            channels, remarks, ..
        } = selection;
        Ok(Self {
            path: path.to_owned(),
            channels,
            remarks,
            reader,
            end: None,
        })
    }

    /// What the recording carries.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// What was recognised and what was ignored, in words, since the last call.
    pub fn take_remarks(&mut self) -> Vec<String> {
        self.remarks.extend(self.reader.take_remarks());
        std::mem::take(&mut self.remarks)
    }

    /// Appends the next points, in order of time. False at the end.
    pub fn read(&mut self, points: &mut Vec<Point>) -> Result<bool, ReadError> {
        let more = self
            .reader
            .read(points)
            .map_err(|problem| problem.in_file(&self.path))?;
        self.end = self.end.max(points.last().map(|point| point.at));
        Ok(more)
    }

    /// The time of the latest point read so far.
    pub fn position(&self) -> Time {
        self.end.unwrap_or_default()
    }
}

fn open(path: &Path, options: &Options) -> Result<(Selection, Box<dyn Reader>), Problem> {
    if path.is_dir() {
        return Err("this is a folder; name a recording in it".into());
    }
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let (header, is_missing) = (
        PathBuf::from(format!("{}.hea", path.display())),
        !path.exists(),
    );
    let opened = match ending.to_str().unwrap_or_default() {
        "hea" => wfdb::open(path, options),
        "edf" | "bdf" | "rec" => edf::open(path, options),
        // WFDB's own tools name a record without an ending.
        _ if is_missing && header.exists() => wfdb::open(&header, options),
        "dat" | "mat" if path.with_extension("hea").exists() => {
            wfdb::open(&path.with_extension("hea"), options)
        }
        _ => return csv::open(path, options),
    };
    match options.rate {
        Some(_) if opened.is_ok() => {
            Err("this file states its own rates, so --rate does not apply".into())
        }
        _ => opened,
    }
}
