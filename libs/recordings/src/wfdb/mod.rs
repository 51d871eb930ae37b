//! PhysioNet's WFDB records: every uncompressed format, several rates in a record, and records of
//! many segments.

mod format;
mod header;
mod segment;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use alarm_engine::Point;

use self::header::{Header, SegmentLine, Signal};
use self::segment::Segment;
use crate::error::{Cause, Problem, WfdbError};
use crate::frame::Frame;
use crate::label::Label;
use crate::options::Options;
use crate::reader::{Opened, Progress, Reader};
use crate::selection::{Selection, Series, Source};
use crate::wording::quote;

/// At most this many warnings wait to be taken.
const MOST_REMARKS: usize = 10;

pub(crate) fn open(path: &Path, options: &Options) -> Result<Opened, Problem> {
    let header = Header::read(path)?;
    let folder = path.parent().unwrap_or(Path::new("")).to_owned();

    // The first real segment, or the empty one that is there for this purpose, lists the signals.
    let layout = match header.segments.iter().find(|segment| !segment.is_gap()) {
        Some(segment) => segment_header(&folder, &segment.name)?.signals,
        None => header.signals.clone(),
    };
    let describe = |(index, signal): (usize, &Signal)| Series {
        index,
        label: Label::with_unit(&signal.description, &signal.unit),
        rate: header.rate * signal.per_frame as f64,
    };
    let series: Vec<Series> = layout.iter().enumerate().map(describe).collect();
    let selection = Selection::new(&series, options)?;

    let with_frames = header.segments.iter().filter(|segment| segment.frames > 0);
    let mut record = Record {
        rate: header.rate,
        sources: selection.sources.clone(),
        layout,
        ahead: with_frames.cloned().collect(),
        folder,
        segment: None,
        places: Vec::new(),
        start: 0,
        frame: 0,
        length: 0,
        remarks: Vec::new(),
    };
    if header.segments.is_empty() {
        record.enter(header)?;
    }
    if record.length == 0 && record.ahead.is_empty() {
        return Err(WfdbError::NoSamples.into());
    }
    Ok(Opened {
        selection,
        reader: Box::new(record),
    })
}

struct Record {
    rate: f64,
    sources: Vec<Source>,
    /// The signals that the sources' indices refer to.
    layout: Vec<Signal>,
    folder: PathBuf,
    /// The segments that are still to come.
    ahead: VecDeque<SegmentLine>,
    /// None in a gap.
    segment: Option<Segment>,
    /// For each channel: its signal in this segment, if it is there.
    places: Vec<Option<usize>>,
    /// The segment's first frame in the record.
    start: u64,
    /// The next frame in the segment.
    frame: u64,
    /// How many frames the segment has.
    length: u64,
    remarks: Vec<String>,
}

impl Record {
    fn enter(&mut self, header: Header) -> Result<(), Problem> {
        let place = |source: &Source| self.place_among(&header.signals, source.index);
        self.places = self.sources.iter().map(place).collect();

        let segment = Segment::open(header, &self.folder)?;
        self.length = segment.frames;
        self.segment = Some(segment);
        Ok(())
    }

    /// Where the layout's signal with this index is among a segment's `signals`. Its own place is
    /// tried first, because two signals can have the same description.
    fn place_among(&self, signals: &[Signal], index: usize) -> Option<usize> {
        let is_it = |signal: &Signal| signal.description == self.layout[index].description;
        if signals.get(index).is_some_and(is_it) {
            return Some(index);
        }
        signals.iter().position(is_it)
    }

    fn leave_segment(&mut self) {
        if let Some(segment) = self.segment.take()
            && let Some(signal) = segment.first_altered()
            && self.remarks.len() < MOST_REMARKS
        {
            self.remarks.push(format!(
                "warning: {} does not match its checksum, so it may be damaged",
                quote(&signal.file)
            ));
        }
    }

    fn begin_segment(&mut self, next: &SegmentLine) -> Result<(), Problem> {
        self.start = self.start.saturating_add(self.length);
        self.frame = 0;
        self.length = next.frames;
        if next.is_gap() {
            // Only its last frame is given, which shows how long it is.
            self.frame = next.frames - 1;
            return Ok(());
        }

        let mut header = segment_header(&self.folder, &next.name)?;
        header.frames = Some(next.frames);
        self.enter(header)
    }
}

impl Reader for Record {
    fn read(&mut self, points: &mut Vec<Point>) -> Result<Progress, Problem> {
        if self.frame >= self.length {
            self.leave_segment();
            let Some(next) = self.ahead.pop_front() else {
                return Ok(Progress::End);
            };
            self.begin_segment(&next)?;
        }
        if let Some(segment) = &mut self.segment {
            segment.advance(self.frame)?;
        }

        let start = self.start.saturating_add(self.frame) as f64 / self.rate;
        let mut frame = Frame::new(start, 1.0 / self.rate, points)?;
        for (channel, source) in self.sources.iter().enumerate() {
            if let Some(segment) = &self.segment
                && let Some(signal) = self.places[channel]
            {
                frame.add(channel, source.conversion, segment.values(signal));
            } else {
                frame.add(channel, source.conversion, [None].into_iter());
            }
        }
        frame.finish();

        self.frame += 1;
        Ok(Progress::More)
    }

    fn take_remarks(&mut self) -> Vec<String> {
        std::mem::take(&mut self.remarks)
    }
}

fn segment_header(folder: &Path, name: &str) -> Result<Header, Problem> {
    let path = folder.join(format!("{name}.hea"));
    Header::read(&path).map_err(|problem| Cause::Segment(problem.in_file(&path)).into())
}
