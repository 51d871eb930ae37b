//! EDF and EDF+, and their 24-bit twins BDF and BDF+.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use alarm_engine::Point;

use crate::Options;
use crate::error::{Problem, quote};
use crate::frame::Frame;
use crate::label::{Label, Selection};
use crate::recording::Reader;
use crate::unit::Conversion;

const MOST_SIGNALS: usize = 2048;
/// The format recommends 60 KiB.
const LARGEST_RECORD_BYTES: usize = 16 << 20;

struct Signal {
    label: Label,
    /// Where its samples lie in a data record, and how many there are.
    offset: usize,
    count: usize,
    /// From a stored number to a physical value.
    gain: f64,
    zero: f64,
}

pub(crate) fn open(
    path: &Path,
    options: &Options,
) -> Result<(Selection, Box<dyn Reader>), Problem> {
    let file = File::open(path)?;
    let (size, mut file) = (file.metadata()?.len(), BufReader::new(file));
    let header = read_header(&mut file, 256)?;
    let width = match &header[..8] {
        b"0       " => 2,
        b"\xffBIOSEMI" => 3,
        _ => return Err("this is not an EDF or BDF file: it does not begin like one".into()),
    };
    let (seconds, count): (f64, usize) = (
        number("record duration", &header[244..252])?,
        number("number of signals", &header[252..256])?,
    );
    if !(1..=MOST_SIGNALS).contains(&count) || !(1e-6..=86_400.0).contains(&seconds) {
        return Err(format!(
            "no usable signal: the header gives {count} signals in records of {seconds} s"
        )
        .into());
    }
    let signals = read_signals(&read_header(&mut file, 256 * count)?, count, width)?;
    let record_bytes: usize = signals.iter().map(|signal| signal.count * width).sum();
    if !(1..=LARGEST_RECORD_BYTES).contains(&record_bytes) {
        return Err(format!(
            "a data record of {record_bytes} bytes cannot be read; the most is 16 MiB"
        )
        .into());
    }
    let (present, promised) = (
        size.saturating_sub(256 * (count as u64 + 1)) / record_bytes as u64,
        number::<i64>("number of records", &header[236..244])?,
    );
    // −1 means that the recorder never finished the header.
    let records = u64::try_from(promised).unwrap_or(present);
    if present < records || records == 0 {
        return Err(format!(
            "the file is cut short: it holds {present} of its {records} data records"
        )
        .into());
    }

    let is_notes = |signal: &Signal| signal.label.text.ends_with("DF Annotations");
    let series = signals
        .iter()
        .enumerate()
        .filter(|(_, signal)| !is_notes(signal));
    let series: Vec<_> = series
        .map(|(index, signal)| (index, signal.label.clone(), signal.count as f64 / seconds))
        .collect();
    let selection = Selection::new(&series, options)?;
    if let Some((index, _)) = selection
        .sources
        .iter()
        .find(|(index, _)| !signals[*index].gain.is_normal())
    {
        return Err(format!(
            "signal {}: its least and greatest value are the same",
            quote(&signals[*index].label.text)
        )
        .into());
    }
    let onsets = signals
        .iter()
        .position(is_notes)
        .filter(|_| header[195..197] == *b"+D");
    let (sources, record) = (selection.sources.clone(), vec![0; record_bytes]);
    Ok((
        selection,
        Box::new(Edf {
            file,
            signals,
            sources,
            width,
            seconds,
            onsets,
            record,
            records,
            done: 0,
            origin: None,
            end: 0.0,
        }),
    ))
}

fn read_header(file: &mut impl Read, length: usize) -> Result<Vec<u8>, Problem> {
    let mut bytes = vec![0; length];
    file.read_exact(&mut bytes)
        .map_err(|_| "the file is cut short: it ends inside its header")?;
    Ok(bytes)
}

fn text(field: &[u8]) -> String {
    encoding_rs::WINDOWS_1252
        .decode_without_bom_handling(field)
        .0
        .trim_matches([' ', '\0'])
        .replace("Â", "")
}

fn number<T: std::str::FromStr>(what: &str, field: &[u8]) -> Result<T, Problem> {
    text(field).replace(',', ".").parse().map_err(|_| {
        format!(
            "the header's {what} is {}, which is not a number",
            quote(&text(field))
        )
        .into()
    })
}

/// The header gives each field for all signals before the next field.
fn read_signals(bytes: &[u8], count: usize, width: usize) -> Result<Vec<Signal>, Problem> {
    let (mut signals, mut offset) = (Vec::new(), 0);
    for index in 0..count {
        let field =
            |before: usize, length: usize| &bytes[before * count + index * length..][..length];
        let [least, most, lowest, highest] =
            [104, 112, 120, 128].map(|before| number::<f64>("range of a signal", field(before, 8)));
        let (least, lowest) = (least?, lowest?);
        let gain = (most? - least) / (highest? - lowest);
        let (label, count) = (
            Label::with_unit(&text(field(0, 16)), &text(field(96, 8))),
            number("samples in a record", field(216, 8))?,
        );
        signals.push(Signal {
            label,
            offset,
            count,
            gain,
            zero: least - gain * lowest,
        });
        offset += count * width;
    }
    Ok(signals)
}

struct Edf {
    file: BufReader<File>,
    signals: Vec<Signal>,
    sources: Vec<(usize, Conversion)>,
    /// Bytes in a sample.
    width: usize,
    seconds: f64,
    /// The signal that gives each record's time, in a file with gaps.
    onsets: Option<usize>,
    record: Vec<u8>,
    records: u64,
    done: u64,
    origin: Option<f64>,
    /// Where the last record ended.
    end: f64,
}

impl Edf {
    fn bytes_of(&self, signal: usize) -> &[u8] {
        &self.record[self.signals[signal].offset..][..self.signals[signal].count * self.width]
    }

    fn start(&mut self) -> Result<f64, Problem> {
        let Some(signal) = self.onsets else {
            return Ok(self.done as f64 * self.seconds);
        };
        let onset: f64 = number(
            "time of a record",
            self.bytes_of(signal)
                .split(|byte| *byte == 20)
                .next()
                .unwrap_or_default(),
        )?;
        let start = onset - *self.origin.get_or_insert(onset);
        if start.is_nan() || start < self.end - 1e-3 {
            return Err(format!(
                "data record {} begins before the one before it has ended",
                self.done + 1
            )
            .into());
        }
        Ok(start.max(self.end))
    }
}

impl Reader for Edf {
    fn read(&mut self, points: &mut Vec<Point>) -> Result<bool, Problem> {
        if self.done == self.records {
            return Ok(false);
        }
        self.file.read_exact(&mut self.record)?;
        let start = self.start()?;
        let mut frame = Frame::new(start, self.seconds, points)?;
        for (channel, (index, conversion)) in self.sources.iter().enumerate() {
            let Signal { gain, zero, .. } = self.signals[*index];
            let stored = |bytes: &[u8]| {
                bytes
                    .iter()
                    .rev()
                    .skip(1)
                    .fold(i32::from(bytes[bytes.len() - 1] as i8), |high, low| {
                        high << 8 | i32::from(*low)
                    })
            };
            frame.add(
                channel,
                *conversion,
                self.bytes_of(*index)
                    .chunks_exact(self.width)
                    .map(|bytes| Some(zero + gain * f64::from(stored(bytes)))),
            );
        }
        frame.finish();
        (self.done, self.end) = (self.done + 1, start + self.seconds);
        Ok(true)
    }
}
