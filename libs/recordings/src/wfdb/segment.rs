//! The samples of a record that is not made of others, frame by frame.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::path::Path;

use super::format::Unpacker;
use super::header::{Header, Signal};
use crate::error::{Problem, WfdbError};

pub(super) struct Segment {
    files: Vec<SignalFile>,
    decoders: Vec<Decoder>,
    pub(super) frames: u64,
    frames_read: u64,
}

struct SignalFile {
    /// None if its signals have no samples.
    numbers: Option<Unpacker>,
    /// How many signals in a row it holds.
    signals: usize,
}

/// Turns one signal's stored numbers into its values.
struct Decoder {
    signal: Signal,
    /// The values that have been read and not yet taken.
    queue: VecDeque<Option<f64>>,
    /// The last stored number.
    last: i32,
    /// The sum of the stored numbers, for the checksum.
    sum: i32,
}

impl Segment {
    pub(super) fn open(header: Header, folder: &Path) -> Result<Self, Problem> {
        let mut files = Vec::new();
        let mut frames = header.frames;
        for group in header.signals.chunk_by(|a, b| a.file == b.file) {
            files.push(SignalFile {
                numbers: open_file(group, folder, &mut frames)?,
                signals: group.len(),
            });
        }

        Ok(Self {
            files,
            decoders: header.signals.into_iter().map(Decoder::new).collect(),
            frames: frames.unwrap_or_default(),
            frames_read: 0,
        })
    }

    /// Makes the next frame ready to be taken, reading ahead for the signals that are stored late.
    pub(super) fn advance(&mut self, frame: u64) -> io::Result<()> {
        if frame > 0 {
            for Decoder { signal, queue, .. } in &mut self.decoders {
                queue.drain(..signal.per_frame.min(queue.len()));
            }
        }

        let skews = self
            .decoders
            .iter()
            .map(|decoder| decoder.signal.skew as u64);
        let ahead = skews.max().unwrap_or_default();
        while self.frames_read < self.frames.min(frame + ahead + 1) {
            self.read_frame()?;
        }
        Ok(())
    }

    fn read_frame(&mut self) -> io::Result<()> {
        let mut decoders = self.decoders.iter_mut();
        for file in &mut self.files {
            for decoder in decoders.by_ref().take(file.signals) {
                if let Some(numbers) = &mut file.numbers {
                    decoder.read_frame(numbers, self.frames_read)?;
                }
            }
        }
        self.frames_read += 1;
        Ok(())
    }

    /// The present frame's values of one signal.
    pub(super) fn values(&self, signal: usize) -> impl ExactSizeIterator<Item = Option<f64>> {
        let Decoder { signal, queue, .. } = &self.decoders[signal];
        (0..signal.per_frame).map(|index| queue.get(index).copied().flatten())
    }

    /// The first signal whose samples do not add up to what the header says. Ask only once every
    /// frame has been read.
    pub(super) fn first_altered(&self) -> Option<&Signal> {
        let altered = self.decoders.iter().find(|decoder| decoder.is_altered())?;
        Some(&altered.signal)
    }
}

/// Opens the file that holds this `group` of signals, if they have samples. The first such file
/// sets the number of `frames` where the header gives none.
fn open_file(
    group: &[Signal],
    folder: &Path,
    frames: &mut Option<u64>,
) -> Result<Option<Unpacker>, Problem> {
    let first = &group[0];
    if first.format.is_null() || first.file == "~" {
        return Ok(None);
    }
    let mut file =
        File::open(folder.join(&first.file)).map_err(|error| WfdbError::SignalFileUnavailable {
            file: first.file.clone(),
            message: error.to_string(),
        })?;

    let per_frame: u64 = group.iter().map(|signal| signal.per_frame as u64).sum();
    let bytes = file.metadata()?.len().saturating_sub(first.byte_offset);
    let present = first.format.samples_in(bytes) / per_frame;
    let promised = *frames.get_or_insert(present);
    if present < promised || present == 0 {
        let error = WfdbError::SignalFileCutShort {
            file: first.file.clone(),
            present,
            promised,
        };
        return Err(error.into());
    }

    file.seek(SeekFrom::Start(first.byte_offset))?;
    Ok(Some(Unpacker::new(file, first.format)))
}

impl Decoder {
    fn new(signal: Signal) -> Self {
        Self {
            queue: VecDeque::new(),
            last: signal.initial,
            sum: 0,
            signal,
        }
    }

    fn read_frame(&mut self, numbers: &mut Unpacker, frame: u64) -> io::Result<()> {
        let signal = &self.signal;
        for _ in 0..signal.per_frame {
            let number = numbers.next()?;
            self.last = if signal.format.is_differential() {
                self.last.wrapping_add(number)
            } else {
                number
            };
            self.sum = self.sum.wrapping_add(self.last);

            // What a late signal has in its first frames is from before the record's start.
            if frame >= signal.skew as u64 {
                self.queue.push_back(self.value());
            }
        }
        Ok(())
    }

    /// What the last stored number stands for.
    fn value(&self) -> Option<f64> {
        if Some(self.last) == self.signal.format.no_sample() {
            return None;
        }
        Some((f64::from(self.last) - self.signal.baseline) / self.signal.gain)
    }

    fn is_altered(&self) -> bool {
        match self.signal.checksum {
            None | Some(0) => false,
            Some(checksum) => checksum as u16 != self.sum as u16,
        }
    }
}
