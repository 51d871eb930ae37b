//! Splits a text file into rows of cells, whatever its encoding, separator and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{CsvError, Problem};

/// How much of a file is looked at to learn its layout.
const HEAD_BYTES: u64 = 256 * 1024;
const LONGEST_ROW_BYTES: usize = 1024 * 1024;

/// A text file as UTF-8 or a one-byte encoding, with its beginning in memory.
pub(super) struct Text {
    head: Vec<u8>,
    rest: Box<dyn Read + Send>,
}

impl Text {
    pub(super) fn open(path: &Path) -> Result<Self, Problem> {
        let mut file = File::open(path)?;
        let mut start = Vec::new();
        file.by_ref().take(512).read_to_end(&mut start)?;
        match start.as_slice() {
            [] => return Err(CsvError::Empty.into()),
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(CsvError::Workbook.into());
            }
            [0x1f, 0x8b, ..] => return Err(CsvError::Compressed.into()),
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(CsvError::Utf32.into()),
            _ => {}
        }
        // Without a byte-order mark, UTF-16 shows by the zero in every other byte.
        let zeros = |parity: usize| {
            start
                .iter()
                .skip(parity)
                .step_by(2)
                .filter(|byte| **byte == 0)
                .count()
        };
        let encoding = [(0, UTF_16BE), (1, UTF_16LE)]
            .into_iter()
            .find(|(parity, _)| zeros(*parity) > start.len() / 3);
        let mut rest = DecodeReaderBytesBuilder::new()
            .encoding(encoding.map(|(_, encoding)| encoding))
            .utf8_passthru(true)
            .strip_bom(true)
            .bom_override(true)
            .build(Cursor::new(start).chain(file));
        let mut head = Vec::new();
        rest.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        if head.iter().take(512).any(|byte| *byte == 0) {
            return Err(CsvError::NotText.into());
        }
        Ok(Self {
            head,
            rest: Box::new(rest),
        })
    }

    /// The rows of the beginning only, to try a separator on.
    pub(super) fn trial(&self, separator: u8) -> Rows {
        Rows::new(Box::new(Cursor::new(self.head.clone())), separator)
    }

    pub(super) fn into_rows(self, separator: u8) -> Rows {
        Rows::new(Box::new(Cursor::new(self.head).chain(self.rest)), separator)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Row {
    pub(super) line: u64,
    cells: ::csv::ByteRecord,
    /// The file ends in this row, without a line end.
    pub(super) is_unfinished: bool,
}

impl Row {
    pub(super) fn width(&self) -> usize {
        self.cells.len()
    }

    /// The cell without the spaces and quotes around it; empty beyond the end of a short row.
    pub(super) fn cell(&self, index: usize) -> Cow<'_, str> {
        let bytes = self.cells.get(index).unwrap_or_default();
        let is_padding = |c: char| {
            c.is_whitespace()
                || matches!(
                    c,
                    '"' | '\'' | '\u{feff}' | '\u{200b}' | '\u{1a}' | '“' | '”'
                )
        };
        match std::str::from_utf8(bytes) {
            Ok(text)
                if bytes
                    .first()
                    .zip(bytes.last())
                    .is_some_and(|(a, z)| a.is_ascii_digit() && z.is_ascii_digit()) =>
            {
                Cow::Borrowed(text)
            }
            Ok(text) => Cow::Borrowed(text.trim_matches(is_padding)),
            // Digits are the same in every code page, so a wrong guess can only garble a label.
            Err(_) => Cow::Owned(
                WINDOWS_1252
                    .decode_without_bom_handling(bytes)
                    .0
                    .trim_matches(is_padding)
                    .to_owned(),
            ),
        }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.width()).map(|index| self.cell(index))
    }
}

pub(super) struct Rows(::csv::Reader<Lines>);

impl Rows {
    fn new(text: Box<dyn Read + Send>, separator: u8) -> Self {
        let lines = Lines {
            text,
            separator,
            previous: b'\n',
            since_row: 0,
            ended: false,
        };
        let mut builder = ::csv::ReaderBuilder::new();
        builder
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .terminator(::csv::Terminator::Any(b'\n'));
        Self(builder.from_reader(lines))
    }

    /// Reads the next row that has anything in it. False at the end.
    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, Problem> {
        loop {
            let line = self.0.position().line();
            let unreadable = |error: ::csv::Error| {
                let message = error.to_string();
                Problem::at(line, CsvError::UnreadableRow { message })
            };
            if !self
                .0
                .read_byte_record(&mut row.cells)
                .map_err(unreadable)?
            {
                return Ok(false);
            }
            self.0.get_mut().since_row = 0;
            let lines = self.0.get_ref();
            row.is_unfinished = lines.ended && lines.previous != b'\n' && lines.previous != b'\r';
            // Counted back from its end, because the reader's own count starts at the blank lines before it.
            let line_ends_inside = row
                .cells
                .as_slice()
                .iter()
                .filter(|byte| **byte == b'\n')
                .count() as u64;
            // A finished row ends at its own line end, so one that runs into the end of the file was left open.
            if line_ends_inside > 20 || lines.ended && row.cells.as_slice().ends_with(b"\n") {
                return Err(Problem::at(line, CsvError::UnclosedQuote));
            }
            row.line = self.0.position().line() - u64::from(!row.is_unfinished) - line_ends_inside;
            if row.cells.as_slice().first().is_some_and(u8::is_ascii_digit)
                || row.cells().any(|cell| !cell.is_empty())
            {
                return Ok(true);
            }
        }
    }
}

/// Makes every line end one `\n`, and stops a row that never ends.
struct Lines {
    text: Box<dyn Read + Send>,
    separator: u8,
    previous: u8,
    since_row: usize,
    ended: bool,
}

impl Read for Lines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.text.read(buffer)?;
            self.ended = count == 0;
            self.since_row += count;
            if self.since_row > LONGEST_ROW_BYTES {
                return Err(io::Error::other(
                    "a row is longer than 1 MiB; is a quotation mark never closed?",
                ));
            }
            if self.separator != b' ' && self.previous != b'\r' && !buffer[..count].contains(&b'\r')
            {
                self.previous = buffer[..count].last().copied().unwrap_or(self.previous);
                return Ok(count);
            }
            let mut kept = 0;
            for index in 0..count {
                let byte = buffer[index];
                let previous = std::mem::replace(&mut self.previous, byte);
                let is_alignment = self.separator == b' '
                    && byte == b' '
                    && matches!(previous, b' ' | b'\n' | b'\r');
                if !(is_alignment || (previous, byte) == (b'\r', b'\n')) {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
            if kept > 0 || self.ended {
                return Ok(kept);
            }
        }
    }
}
