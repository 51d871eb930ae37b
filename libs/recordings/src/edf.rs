//! EDF and EDF+, and their 24-bit twins BDF and BDF+.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;
use std::str::FromStr;

use alarm_engine::Point;

use crate::error::{EdfError, Problem};
use crate::frame::Frame;
use crate::label::Label;
use crate::options::Options;
use crate::reader::{Opened, Progress, Reader};
use crate::selection::{Selection, Series, Source};

const MOST_SIGNALS: usize = 2048;
/// The format recommends 60 KiB.
const LARGEST_RECORD_BYTES: usize = 16 << 20;
/// The header has this many bytes about the file, and as many again about each signal.
const HEADER_BYTES: usize = 256;
/// Ends the time with which a record's annotations begin.
const END_OF_ONSET: u8 = 20;

pub(crate) fn open(path: &Path, options: &Options) -> Result<Opened, Problem> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let mut file = BufReader::new(file);
    let layout = Layout::read(&mut file, size)?;

    let selection = Selection::new(&layout.series(), options)?;
    for source in &selection.sources {
        let signal = &layout.signals[source.index];
        if !signal.gain.is_normal() {
            let label = signal.label.text.clone();
            return Err(EdfError::EmptyRange { label }.into());
        }
    }

    let reader = Box::new(Edf {
        file,
        sources: selection.sources.clone(),
        record: vec![0; layout.record_bytes],
        layout,
        done: 0,
        origin: None,
        end: 0.0,
    });
    Ok(Opened { selection, reader })
}

struct Edf {
    file: BufReader<File>,
    layout: Layout,
    sources: Vec<Source>,
    /// The data record that was read last.
    record: Vec<u8>,
    /// How many data records have been read.
    done: u64,
    /// The first record's own time, in a file with gaps.
    origin: Option<f64>,
    /// Where the last record ended.
    end: f64,
}

impl Edf {
    fn bytes_of(&self, signal: &Signal) -> &[u8] {
        &self.record[signal.offset..][..signal.count * self.layout.width]
    }

    /// The seconds from the first record to the one that was just read.
    fn start(&mut self) -> Result<f64, EdfError> {
        let Some(index) = self.layout.onsets else {
            return Ok(self.done as f64 * self.layout.seconds);
        };

        let annotations = self.bytes_of(&self.layout.signals[index]);
        let onset = annotations.split(|byte| *byte == END_OF_ONSET).next();
        let onset: f64 = number("time of a record", onset.unwrap_or_default())?;
        let start = onset - *self.origin.get_or_insert(onset);
        if start.is_nan() || start < self.end - 1e-3 {
            return Err(EdfError::Overlap {
                record: self.done + 1,
            });
        }
        Ok(start.max(self.end))
    }
}

impl Reader for Edf {
    fn read(&mut self, points: &mut Vec<Point>) -> Result<Progress, Problem> {
        if self.done == self.layout.records {
            return Ok(Progress::End);
        }
        self.file.read_exact(&mut self.record)?;
        let start = self.start()?;

        let mut frame = Frame::new(start, self.layout.seconds, points)?;
        for (channel, source) in self.sources.iter().enumerate() {
            let signal = &self.layout.signals[source.index];
            let Signal { gain, zero, .. } = *signal;
            let samples = self.bytes_of(signal).chunks_exact(self.layout.width);
            let values = samples.map(|bytes| Some(zero + gain * f64::from(stored_number(bytes))));
            frame.add(channel, source.conversion, values);
        }
        frame.finish();

        self.done += 1;
        self.end = start + self.layout.seconds;
        Ok(Progress::More)
    }
}

/// A signed number of two or three bytes, of which the lowest comes first.
fn stored_number(bytes: &[u8]) -> i32 {
    let mut number = i32::from(bytes[bytes.len() - 1] as i8);
    for low in bytes.iter().rev().skip(1) {
        number = number << 8 | i32::from(*low);
    }
    number
}

/// What the header says of the data records.
struct Layout {
    signals: Vec<Signal>,
    /// Bytes in a sample.
    width: usize,
    /// How long a data record lasts.
    seconds: f64,
    record_bytes: usize,
    records: u64,
    /// The signal that gives each record's time, in a file with gaps.
    onsets: Option<usize>,
}

struct Signal {
    label: Label,
    /// Where its samples begin in a data record.
    offset: usize,
    /// How many samples it has in a data record.
    count: usize,
    /// The physical value of one step of the stored number.
    gain: f64,
    /// The physical value of a stored 0.
    zero: f64,
}

impl Signal {
    fn is_annotations(&self) -> bool {
        self.label.text.ends_with("DF Annotations")
    }
}

impl Layout {
    /// Reads the header of a file of `size` bytes.
    fn read(file: &mut impl Read, size: u64) -> Result<Self, EdfError> {
        let header = read_header(file, HEADER_BYTES)?;
        let width = match &header[..8] {
            b"0       " => 2,
            b"\xffBIOSEMI" => 3,
            _ => return Err(EdfError::OtherFormat),
        };
        let seconds: f64 = number("record duration", &header[244..252])?;
        let count: usize = number("number of signals", &header[252..256])?;
        if !(1..=MOST_SIGNALS).contains(&count) || !(1e-6..=86_400.0).contains(&seconds) {
            return Err(EdfError::ImpossibleLayout {
                signals: count,
                seconds,
            });
        }

        let signals = parse_signals(&read_header(file, HEADER_BYTES * count)?, count, width)?;
        let record_bytes: usize = signals.iter().map(|signal| signal.count * width).sum();
        if !(1..=LARGEST_RECORD_BYTES).contains(&record_bytes) {
            return Err(EdfError::ImpossibleRecordSize {
                bytes: record_bytes,
            });
        }

        let data_bytes = size.saturating_sub((HEADER_BYTES * (count + 1)) as u64);
        let present = data_bytes / record_bytes as u64;
        let stated: i64 = number("number of records", &header[236..244])?;
        // −1 means that the recorder never finished the header.
        let records = u64::try_from(stated).unwrap_or(present);
        if present < records || records == 0 {
            return Err(EdfError::DataCutShort {
                present,
                promised: records,
            });
        }

        let has_gaps = header[195..197] == *b"+D";
        let onsets = if has_gaps {
            signals.iter().position(Signal::is_annotations)
        } else {
            None
        };
        Ok(Self {
            signals,
            width,
            seconds,
            record_bytes,
            records,
            onsets,
        })
    }

    /// The signals that hold samples.
    fn series(&self) -> Vec<Series> {
        let mut series = Vec::new();
        for (index, signal) in self.signals.iter().enumerate() {
            if !signal.is_annotations() {
                series.push(Series {
                    index,
                    label: signal.label.clone(),
                    rate: signal.count as f64 / self.seconds,
                });
            }
        }
        series
    }
}

fn read_header(file: &mut impl Read, length: usize) -> Result<Vec<u8>, EdfError> {
    let mut bytes = vec![0; length];
    file.read_exact(&mut bytes)
        .map_err(|_| EdfError::HeaderCutShort)?;
    Ok(bytes)
}

/// The header gives each field for all signals before the next field.
fn parse_signals(bytes: &[u8], signal_count: usize, width: usize) -> Result<Vec<Signal>, EdfError> {
    let mut signals = Vec::new();
    let mut offset = 0;
    for index in 0..signal_count {
        // `before` is the length of one signal's earlier fields.
        let field = |before: usize, length: usize| {
            &bytes[before * signal_count + index * length..][..length]
        };
        let bound = |before: usize| number::<f64>("range of a signal", field(before, 8));
        let physical_least = bound(104)?;
        let stored_least = bound(120)?;
        let physical_most = bound(112)?;
        let stored_most = bound(128)?;
        let count = number("samples in a record", field(216, 8))?;

        let gain = (physical_most - physical_least) / (stored_most - stored_least);
        signals.push(Signal {
            label: Label::with_unit(&text(field(0, 16)), &text(field(96, 8))),
            offset,
            count,
            gain,
            zero: physical_least - gain * stored_least,
        });
        offset += count * width;
    }
    Ok(signals)
}

fn text(bytes: &[u8]) -> String {
    let (decoded, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes);
    // A "µ" or "°" that was written as UTF-8 comes out with an "Â" before it.
    decoded.trim_matches([' ', '\0']).replace("Â", "")
}

fn number<T: FromStr>(field: &'static str, bytes: &[u8]) -> Result<T, EdfError> {
    let text = text(bytes);
    text.replace(',', ".")
        .parse()
        .map_err(|_| EdfError::NotANumber { field, text })
}
