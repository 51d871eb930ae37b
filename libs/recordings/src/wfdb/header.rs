//! A WFDB header file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

use super::format::Format;
use crate::error::{Problem, WfdbError};

const LARGEST_BYTES: u64 = 4 << 20;
const MOST_SAMPLES_IN_A_FRAME: usize = 1000;
/// In frames.
const LARGEST_SKEW: usize = 100_000;

#[derive(Clone, Debug)]
pub(super) struct Header {
    /// Frames a second.
    pub(super) rate: f64,
    pub(super) frames: Option<u64>,
    pub(super) signals: Vec<Signal>,
    /// Empty unless the record is made of others.
    pub(super) segments: Vec<SegmentLine>,
}

#[derive(Clone, Debug)]
pub(super) struct Signal {
    pub(super) file: String,
    pub(super) format: Format,
    pub(super) per_frame: usize,
    /// It is stored this many frames late.
    pub(super) skew: usize,
    pub(super) byte_offset: u64,
    pub(super) gain: f64,
    pub(super) baseline: f64,
    pub(super) unit: String,
    pub(super) initial: i32,
    pub(super) checksum: Option<i32>,
    pub(super) description: String,
}

/// What a record says of one of the records that it is made of.
#[derive(Clone, Debug)]
pub(super) struct SegmentLine {
    pub(super) name: String,
    pub(super) frames: u64,
}

/// The first line of a header.
struct RecordLine {
    /// How many lines of segments follow, if the record is made of others.
    segments: Option<usize>,
    /// How many lines of signals follow otherwise.
    signals: usize,
    rate: f64,
    frames: Option<u64>,
}

impl Header {
    pub(super) fn read(path: &Path) -> Result<Self, Problem> {
        let text = read_text(path)?;
        let mut lines = (1..)
            .zip(text.split(['\n', '\r']).map(str::trim))
            .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        let (first, line) = lines.next().ok_or(WfdbError::HeaderEmpty)?;
        let record = RecordLine::parse(line).map_err(|error| Problem::at(first, error))?;

        let mut signals = Vec::new();
        let mut segments = Vec::new();
        let expected = record.segments.unwrap_or(record.signals);
        for (number, line) in lines.take(expected) {
            let at_line = |error| Problem::at(number, error);
            if record.segments.is_some() {
                segments.push(SegmentLine::parse(line).map_err(at_line)?);
            } else {
                signals.push(Signal::parse(line, signals.len()).map_err(at_line)?);
            }
        }

        let found = signals.len() + segments.len();
        if found < expected {
            return Err(Problem::at(
                first,
                WfdbError::HeaderCutShort { found, expected },
            ));
        }
        Ok(Self {
            rate: record.rate,
            frames: record.frames,
            signals,
            segments,
        })
    }
}

impl RecordLine {
    /// `name[/segments] signals [rate[/counter] [frames …]]`
    fn parse(line: &str) -> Result<Self, WfdbError> {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let segments = match fields[0].split_once('/') {
            Some((_, count)) => Some(number("number of segments", count)?),
            None => None,
        };
        let signals = number("number of signals", fields.get(1).unwrap_or(&""))?;

        let (rate, _counter) = split_or(fields.get(2).unwrap_or(&"250"), '/', "");
        let rate: f64 = number("sampling rate", rate)?;
        if !(1e-5..=1e5).contains(&rate) {
            return Err(WfdbError::ImpossibleRate(rate));
        }

        // A length of 0 means that it is not known.
        let frames: u64 = number("length", fields.get(3).unwrap_or(&"0"))?;
        Ok(Self {
            segments,
            signals,
            rate,
            frames: (frames > 0).then_some(frames),
        })
    }
}

impl SegmentLine {
    /// `name frames`
    fn parse(line: &str) -> Result<Self, WfdbError> {
        let mut fields = line.split_whitespace();
        let name = file_name(fields.next().unwrap_or_default())?;
        let frames = number("segment's length", fields.next().unwrap_or_default())?;
        Ok(Self { name, frames })
    }

    /// Nothing was recorded in this segment.
    pub(super) fn is_gap(&self) -> bool {
        self.name == "~"
    }
}

impl Signal {
    /// ```text
    /// file format[xN][:skew][+offset] [gain[(baseline)][/unit]
    ///     [bits [zero [initial [checksum [block [description]]]]]]]
    /// ```
    fn parse(line: &str, index: usize) -> Result<Self, WfdbError> {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let field = |position: usize, usual| fields.get(position).copied().unwrap_or(usual);
        let zero = field(4, "0");

        let (format, byte_offset) = split_or(field(1, ""), '+', "0");
        let (format, skew) = split_or(format, ':', "0");
        let (format, per_frame) = split_or(format, 'x', "1");
        let (gain, unit) = split_or(field(2, "0"), '/', "mV");
        let (gain, baseline) = gain
            .trim_end_matches(')')
            .split_once('(')
            .unwrap_or((gain, zero));

        let per_frame: usize = number("samples in a frame", per_frame)?;
        let skew: usize = number("skew", skew)?;
        let gain: f64 = number("gain", gain)?;
        if !(1..=MOST_SAMPLES_IN_A_FRAME).contains(&per_frame)
            || skew > LARGEST_SKEW
            || !gain.is_finite()
        {
            return Err(WfdbError::ImpossibleFormatOrGain {
                format: field(1, "").to_owned(),
                gain: field(2, "").to_owned(),
            });
        }

        Ok(Self {
            file: file_name(field(0, ""))?,
            format: Format::new(number("format", format)?)?,
            per_frame,
            skew,
            byte_offset: number("byte offset", byte_offset)?,
            // 0 marks a signal that was never calibrated.
            gain: if gain == 0.0 { 200.0 } else { gain },
            baseline: number::<i64>("baseline", baseline)? as f64,
            unit: unit.to_owned(),
            initial: number("initial value", field(5, zero))?,
            checksum: match fields.get(6) {
                Some(checksum) => Some(number("checksum", checksum)?),
                None => None,
            },
            description: match fields.get(8..) {
                None | Some([]) => format!("signal {}", index + 1),
                Some(words) => words.join(" "),
            },
        })
    }
}

fn read_text(path: &Path) -> Result<String, Problem> {
    let mut bytes = Vec::new();
    let length = File::open(path)?
        .take(LARGEST_BYTES)
        .read_to_end(&mut bytes)?;
    if length as u64 == LARGEST_BYTES {
        return Err(WfdbError::HeaderTooLarge.into());
    }
    let (text, _, _) = encoding_rs::UTF_8.decode(&bytes);
    Ok(text.replace("\r\n", "\n"))
}

/// The parts before and after `mark`, or the whole text and `usual` if it has no such mark.
fn split_or<'a>(text: &'a str, mark: char, usual: &'a str) -> (&'a str, &'a str) {
    text.split_once(mark).unwrap_or((text, usual))
}

fn number<T: FromStr>(field: &'static str, text: &str) -> Result<T, WfdbError> {
    text.parse().map_err(|_| WfdbError::NotANumber {
        field,
        text: text.to_owned(),
    })
}

/// A header names files beside itself, and must not lead a reader elsewhere.
fn file_name(name: &str) -> Result<String, WfdbError> {
    let file = name.to_owned();
    if file.contains(['/', '\\']) {
        return Err(WfdbError::OutsideFolder { file });
    }
    Ok(file)
}
