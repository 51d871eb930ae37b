//! PhysioNet's WFDB records: every uncompressed format, several rates in a record, and records of many segments.

mod format;
mod header;
mod segment;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use alarm_engine::Point;

use self::header::{Header, Signal};
use self::segment::Segment;
use crate::Options;
use crate::error::{Problem, quote};
use crate::frame::Frame;
use crate::label::{Label, Selection};
use crate::recording::Reader;
use crate::unit::Conversion;

/// Stands for a segment in which nothing was recorded.
const GAP: &str = "~";

pub(crate) fn open(
    path: &Path,
    options: &Options,
) -> Result<(Selection, Box<dyn Reader>), Problem> {
    let (header, folder) = (
        Header::read(path)?,
        path.parent().unwrap_or(Path::new("")).to_owned(),
    );
    // The first real segment, or the empty one that is there for this purpose, lists the signals.
    let layout = match header.segments.iter().find(|(name, _)| name != GAP) {
        Some((name, _)) => segment_header(&folder, name)?.signals,
        None => header.signals.clone(),
    };
    let describe = |(index, signal): (usize, &Signal)| {
        (
            index,
            Label::with_unit(&signal.description, &signal.unit),
            header.rate * signal.per_frame as f64,
        )
    };
    let selection = Selection::new(
        &layout.iter().enumerate().map(describe).collect::<Vec<_>>(),
        options,
    )?;
    let mut record = Record {
        rate: header.rate,
        sources: selection.sources.clone(),
        layout,
        ahead: header
            .segments
            .iter()
            .filter(|(_, frames)| *frames > 0)
            .cloned()
            .collect(),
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
        return Err("no usable signal: this header only lists signals, and has no samples".into());
    }
    Ok((selection, Box::new(record)))
}

fn segment_header(folder: &Path, name: &str) -> Result<Header, Problem> {
    let path = folder.join(format!("{name}.hea"));
    Header::read(&path).map_err(|problem| format!("segment {}", problem.in_file(&path)).into())
}

struct Record {
    rate: f64,
    sources: Vec<(usize, Conversion)>,
    layout: Vec<Signal>,
    folder: PathBuf,
    ahead: VecDeque<(String, u64)>,
    /// None in a gap.
    segment: Option<Segment>,
    /// For each channel: its signal in this segment, if it is there.
    places: Vec<Option<usize>>,
    /// The segment's first frame in the record, the next frame in the segment, and how many it has.
    start: u64,
    frame: u64,
    length: u64,
    remarks: Vec<String>,
}

impl Record {
    fn enter(&mut self, header: Header) -> Result<(), Problem> {
        let place = |(index, _): &(usize, Conversion)| {
            let is_it = |signal: &Signal| signal.description == self.layout[*index].description;
            header
                .signals
                .get(*index)
                .filter(|signal| is_it(signal))
                .map(|_| *index)
                .or_else(|| header.signals.iter().position(is_it))
        };
        self.places = self.sources.iter().map(place).collect();
        let segment = Segment::open(header, &self.folder)?;
        (self.length, self.segment) = (segment.frames, Some(segment));
        Ok(())
    }

    /// Moves on to the next segment. False if there is none.
    fn next_segment(&mut self) -> Result<bool, Problem> {
        if let Some(signal) = self
            .segment
            .take()
            .as_ref()
            .and_then(|segment| segment.altered().next())
            .filter(|_| self.remarks.len() < 10)
        {
            self.remarks.push(format!(
                "warning: {} does not match its checksum, so it may be damaged",
                quote(&signal.file)
            ));
        }
        let Some((name, frames)) = self.ahead.pop_front() else {
            return Ok(false);
        };
        (self.start, self.frame, self.length) = (self.start.saturating_add(self.length), 0, frames);
        if name == GAP {
            // Its last frame shows how long it is.
            self.frame = frames - 1;
        } else {
            self.enter(Header {
                frames: Some(frames),
                ..segment_header(&self.folder, &name)?
            })?;
        }
        Ok(true)
    }
}

impl Reader for Record {
    fn read(&mut self, points: &mut Vec<Point>) -> Result<bool, Problem> {
        if self.frame >= self.length && !self.next_segment()? {
            return Ok(false);
        }
        self.segment
            .iter_mut()
            .try_for_each(|segment| segment.advance(self.frame))?;
        let mut frame = Frame::new(
            self.start.saturating_add(self.frame) as f64 / self.rate,
            1.0 / self.rate,
            points,
        )?;
        for (channel, (_, conversion)) in self.sources.iter().enumerate() {
            match self
                .segment
                .as_ref()
                .and_then(|segment| Some((segment, self.places[channel]?)))
            {
                Some((segment, signal)) => frame.add(channel, *conversion, segment.values(signal)),
                None => frame.add(channel, *conversion, [None].into_iter()),
            }
        }
        frame.finish();
        self.frame += 1;
        Ok(true)
    }

    fn take_remarks(&mut self) -> Vec<String> {
        std::mem::take(&mut self.remarks)
    }
}
