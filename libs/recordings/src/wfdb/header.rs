//! A WFDB header file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

use super::format::Format;
use crate::error::{Problem, quote};

const LARGEST_BYTES: u64 = 4 << 20;
const MOST_SAMPLES_IN_A_FRAME: usize = 1000;

#[derive(Clone, Debug)]
pub(super) struct Header {
    /// Frames a second.
    pub(super) rate: f64,
    pub(super) frames: Option<u64>,
    pub(super) signals: Vec<Signal>,
    /// The name and length of each segment, if the record is made of others.
    pub(super) segments: Vec<(String, u64)>,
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

fn number<T: FromStr>(what: &str, text: &str) -> Result<T, String> {
    text.parse().map_err(|_| {
        format!(
            "the {what} is {}, which is not a number that fits",
            quote(text)
        )
    })
}

/// A header names files beside itself, and must not lead a reader elsewhere.
fn file_name(name: &str) -> Result<String, String> {
    if name.contains(['/', '\\']) {
        Err(format!("{} is not in the header's own folder", quote(name)))
    } else {
        Ok(name.to_owned())
    }
}

impl Header {
    pub(super) fn read(path: &Path) -> Result<Self, Problem> {
        let mut bytes = Vec::new();
        if File::open(path)?
            .take(LARGEST_BYTES)
            .read_to_end(&mut bytes)? as u64
            == LARGEST_BYTES
        {
            return Err("a WFDB header can be at most 4 MiB".into());
        }
        let text = encoding_rs::UTF_8.decode(&bytes).0.replace("\r\n", "\n");
        let mut lines = (1..)
            .zip(text.split(['\n', '\r']).map(str::trim))
            .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        let (first, line) = lines.next().ok_or("the header is empty")?;
        let (mut header, signals, segments) =
            Self::record_line(line).map_err(|cause| Problem::at(first, cause))?;
        let expected = segments.unwrap_or(signals);
        for (number, line) in lines.take(expected) {
            let added = match segments {
                Some(_) => segment_line(line).map(|segment| header.segments.push(segment)),
                None => Signal::parse(line, header.signals.len())
                    .map(|signal| header.signals.push(signal)),
            };
            added.map_err(|cause| Problem::at(number, cause))?;
        }
        match header.signals.len() + header.segments.len() {
            found if found < expected => Err(Problem::at(
                first,
                format!(
                    "the header is cut short: it has {found} of {expected} lines below this one"
                ),
            )),
            _ => Ok(header),
        }
    }

    /// `name[/segments] signals [rate[/counter] [frames …]]`
    fn record_line(line: &str) -> Result<(Self, usize, Option<usize>), String> {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let segments = fields[0]
            .split_once('/')
            .map(|(_, count)| number("number of segments", count))
            .transpose()?;
        let signals = number("number of signals", fields.get(1).unwrap_or(&""))?;
        let rate: f64 = number(
            "sampling rate",
            fields
                .get(2)
                .and_then(|field| field.split('/').next())
                .unwrap_or("250"),
        )?;
        if !(1e-5..=1e5).contains(&rate) {
            return Err(format!(
                "the sampling rate {rate} is not between 0.00001 and 100,000"
            ));
        }
        let frames = fields
            .get(3)
            .map(|field| number("length", field))
            .transpose()?
            .filter(|frames| *frames > 0);
        Ok((
            Self {
                rate,
                frames,
                signals: Vec::new(),
                segments: Vec::new(),
            },
            signals,
            segments,
        ))
    }
}

fn segment_line(line: &str) -> Result<(String, u64), String> {
    let mut fields = line.split_whitespace();
    Ok((
        file_name(fields.next().unwrap_or_default())?,
        number("segment's length", fields.next().unwrap_or_default())?,
    ))
}

impl Signal {
    /// `file format[xN][:skew][+offset] [gain[(baseline)][/unit] [bits [zero [initial [checksum [block [description]]]]]]]`
    fn parse(line: &str, index: usize) -> Result<Self, String> {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let field = |position: usize, usual| fields.get(position).copied().unwrap_or(usual);
        let (format, byte_offset) = field(1, "").split_once('+').unwrap_or((field(1, ""), "0"));
        let (format, skew) = format.split_once(':').unwrap_or((format, "0"));
        let (format, per_frame) = format.split_once('x').unwrap_or((format, "1"));
        let (gain, unit) = field(2, "0")
            .split_once('/')
            .unwrap_or((field(2, "0"), "mV"));
        let (gain, baseline) = gain
            .trim_end_matches(')')
            .split_once('(')
            .unwrap_or((gain, field(4, "0")));
        let (per_frame, skew, gain): (usize, usize, f64) = (
            number("samples in a frame", per_frame)?,
            number("skew", skew)?,
            number("gain", gain)?,
        );
        if !(1..=MOST_SAMPLES_IN_A_FRAME).contains(&per_frame)
            || skew > 100_000
            || !gain.is_finite()
        {
            return Err(format!(
                "{} {} is not a format and a gain that can be read",
                field(1, ""),
                field(2, "")
            ));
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
            initial: number("initial value", field(5, field(4, "0")))?,
            checksum: fields
                .get(6)
                .map(|checksum| number("checksum", checksum))
                .transpose()?,
            description: fields
                .get(8..)
                .filter(|words| !words.is_empty())
                .map_or_else(|| format!("signal {}", index + 1), |words| words.join(" ")),
        })
    }
}
