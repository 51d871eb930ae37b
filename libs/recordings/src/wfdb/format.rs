//! The ways in which WFDB packs samples into bytes.

use std::fs::File;
use std::io::{self, BufReader, Read};

use crate::error::WfdbError;

/// A signal format, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Format(u16);

/// How many samples are packed into how many bytes.
#[derive(Clone, Copy, Debug)]
struct Packing {
    samples: usize,
    bytes: usize,
}

impl Format {
    pub(super) fn new(number: u16) -> Result<Self, WfdbError> {
        match number {
            0 | 8 | 16 | 24 | 32 | 61 | 80 | 160 | 212 | 310 | 311 => Ok(Self(number)),
            508 | 516 | 524 => Err(WfdbError::CompressedFormat(number)),
            _ => Err(WfdbError::UnknownFormat(number)),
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

    fn packing(self) -> Packing {
        let packing = |samples, bytes| Packing { samples, bytes };
        match self.0 {
            8 | 80 => packing(1, 1),
            24 => packing(1, 3),
            32 => packing(1, 4),
            212 => packing(2, 3),
            310 | 311 => packing(3, 4),
            _ => packing(1, 2),
        }
    }

    pub(super) fn samples_in(self, bytes: u64) -> u64 {
        let packing = self.packing();
        let groups = bytes / packing.bytes as u64;
        let rest = bytes % packing.bytes as u64;

        // A file may end in a part of a group.
        let in_rest = match self.0 {
            212 | 311 if rest >= 2 => rest - 1,
            310 if rest >= 2 => 1,
            _ => 0,
        };
        groups * packing.samples as u64 + in_rest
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
    /// The numbers that were unpacked last.
    group: [i32; 3],
    /// How many of them have been given.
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
        let packing = self.format.packing();
        if self.used >= packing.samples {
            let bytes = self.read_group(packing.bytes)?;
            self.group = self.format.unpack(bytes);
            self.used = 0;
        }
        self.used += 1;
        Ok(self.group[self.used - 1])
    }

    /// The next `size` bytes, with zeros for those that the file's last group lacks.
    fn read_group(&mut self, size: usize) -> io::Result<[u8; 4]> {
        let mut bytes = [0; 4];
        let mut filled = 0;
        while filled < size {
            match self.file.read(&mut bytes[filled..size])? {
                0 if filled == 0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                0 => break,
                count => filled += count,
            }
        }
        Ok(bytes)
    }
}
