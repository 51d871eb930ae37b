//! A recording of any format, read as a stream.

use std::path::{Path, PathBuf};

use alarm_engine::{Channel, Point, Time};

use crate::error::{Cause, Problem, ReadError};
use crate::options::Options;
use crate::reader::{Opened, Progress, Reader};
use crate::{csv, edf, wfdb};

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
        let Opened { selection, reader } =
            open(path, options).map_err(|problem| problem.in_file(path))?;
        Ok(Self {
            path: path.to_owned(),
            channels: selection.channels,
            remarks: selection.remarks,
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
        let progress = self
            .reader
            .read(points)
            .map_err(|problem| problem.in_file(&self.path))?;
        self.end = self.end.max(points.last().map(|point| point.at));
        Ok(progress == Progress::More)
    }

    /// The time of the latest point read so far.
    pub fn position(&self) -> Time {
        self.end.unwrap_or_default()
    }
}

/// Opens a file with the reader that its name calls for.
fn open(path: &Path, options: &Options) -> Result<Opened, Problem> {
    if path.is_dir() {
        return Err(Cause::Folder.into());
    }

    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let header = PathBuf::from(format!("{}.hea", path.display()));
    let opened = match ending.to_str().unwrap_or_default() {
        "hea" => wfdb::open(path, options)?,
        "edf" | "bdf" | "rec" => edf::open(path, options)?,
        // WFDB's own tools name a record without an ending.
        _ if !path.exists() && header.exists() => wfdb::open(&header, options)?,
        "dat" | "mat" if path.with_extension("hea").exists() => {
            wfdb::open(&path.with_extension("hea"), options)?
        }
        _ => return csv::open(path, options),
    };

    if options.rate.is_some() {
        return Err(Cause::NeedlessRate.into());
    }
    Ok(opened)
}
