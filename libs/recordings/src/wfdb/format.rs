//! The ways in which WFDB packs samples into bytes.

use std::fs::File;
use std::io::{self, BufReader, Read};

/// A signal format, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Format(u16);

impl Format {
    pub(super) fn new(number: u16) -> Result<Self, String> {
        match number {
            0 | 8 | 16 | 24 | 32 | 61 | 80 | 160 | 212 | 310 | 311 => Ok(Self(number)),
            508 | 516 | 524 => Err(format!(
                "format {number} is compressed with FLAC; convert it to format 16 first"
            )),
            _ => Err(format!("{number} is not a WFDB signal format")),
        }
    }

    /// The signal has no samples at all.
    pub(super) fn is_null(self) -> bool {
        self.0 == 0
    }

    /// Each sample is the difference from the one before.
    pub(super) fn is_differential(self) -> bool {
        self.0 == 8
    }

    /// How many samples are packed into how many bytes.
    fn packing(self) -> (usize, usize) {
        match self.0 {
            8 | 80 => (1, 1),
            24 => (1, 3),
            32 => (1, 4),
            212 => (2, 3),
            310 | 311 => (3, 4),
            _ => (1, 2),
        }
    }

    pub(super) fn samples_in(self, bytes: u64) -> u64 {
        let (samples, size) = self.packing();
        let (whole, rest) = (bytes / size as u64, bytes % size as u64);
        // A file may end in a part of a group.
        whole * samples as u64
            + match (self.0, rest) {
                (212 | 311, 2..) => rest - 1,
                (310, 2..) => 1,
                _ => 0,
            }
    }

    /// The lowest number, which stands for "no sample".
    pub(super) fn no_sample(self) -> Option<i32> {
        let bits = match self.0 {
            8 => return None,
            80 => 8,
            310 | 311 => 10,
            212 => 12,
            24 | 32 => self.0,
            _ => 16,
        };
        Some(i32::MIN >> (32 - bits))
    }

    fn unpack(self, bytes: [u8; 4]) -> [i32; 3] {
        let word = u32::from_le_bytes(bytes);
        let signed = |bits: u32, width: u32| (bits << (32 - width)) as i32 >> (32 - width);
        match self.0 {
            8 => [signed(word, 8), 0, 0],
            80 => [i32::from(bytes[0]) - 128, 0, 0],
            61 => [i16::from_be_bytes([bytes[0], bytes[1]]).into(), 0, 0],
            160 => [(word & 0xffff) as i32 - 32_768, 0, 0],
            212 => [
                signed(word, 12),
                signed(word >> 4 & 0xf00 | u32::from(bytes[2]), 12),
                0,
            ],
            310 => [
                signed(word >> 1, 10),
                signed(word >> 17, 10),
                signed(word >> 11 & 0x1f | word >> 22 & 0x3e0, 10),
            ],
            311 => [
                signed(word, 10),
                signed(word >> 10, 10),
                signed(word >> 20, 10),
            ],
            width => [signed(word, width.into()), 0, 0],
        }
    }
}

/// The stored numbers of one file, one after another.
pub(super) struct Unpacker {
    file: BufReader<File>,
    format: Format,
    group: [i32; 3],
    used: usize,
}

impl Unpacker {
    pub(super) fn new(file: File, format: Format) -> Self {
        Self {
            file: BufReader::new(file),
            format,
            group: [0; 3],
            used: usize::MAX,
        }
    }

    pub(super) fn next(&mut self) -> io::Result<i32> {
        let (samples, size) = self.format.packing();
        if self.used >= samples {
            let (mut bytes, mut filled) = ([0; 4], 0);
            while filled < size {
                match self.file.read(&mut bytes[filled..size])? {
                    0 if filled == 0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                    0 => break,
                    count => filled += count,
                }
            }
            (self.group, self.used) = (self.format.unpack(bytes), 0);
        }
        self.used += 1;
        Ok(self.group[self.used - 1])
    }
}
