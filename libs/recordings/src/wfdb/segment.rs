//! The samples of a record that is not made of others, frame by frame.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::Path;

use super::format::Unpacker;
use super::header::{Header, Signal};
use crate::error::{Problem, quote};

pub(super) struct Segment {
    pub(super) signals: Vec<Signal>,
    /// Each file, and how many signals in a row it holds.
    files: Vec<(Option<Unpacker>, usize)>,
    /// For each signal: the values that have been read and not yet taken, the last stored number, and their sum.
    queues: Vec<(VecDeque<Option<f64>>, i32, i32)>,
    pub(super) frames: u64,
    frames_read: u64,
}

impl Segment {
    pub(super) fn open(header: Header, folder: &Path) -> Result<Self, Problem> {
        let (mut files, mut frames) = (Vec::new(), header.frames);
        for group in header.signals.chunk_by(|a, b| a.file == b.file) {
            let Signal {
                file: name,
                format,
                byte_offset,
                ..
            } = &group[0];
            if format.is_null() || name == "~" {
                files.push((None, group.len()));
                continue;
            }
            let mut file = File::open(folder.join(name))
                .map_err(|error| format!("its samples are in {}: {error}", quote(name)))?;
            let per_frame: u64 = group.iter().map(|signal| signal.per_frame as u64).sum();
            let present =
                format.samples_in(file.metadata()?.len().saturating_sub(*byte_offset)) / per_frame;
            match *frames.get_or_insert(present) {
                promised if present < promised || present == 0 => {
                    return Err(format!(
                        "{} is cut short: it holds {present} of its {promised} frames",
                        quote(name)
                    )
                    .into());
                }
                _ => file.seek(SeekFrom::Start(*byte_offset))?,
            };
            files.push((Some(Unpacker::new(file, *format)), group.len()));
        }
        let queues = header
            .signals
            .iter()
            .map(|signal| (VecDeque::new(), signal.initial, 0))
            .collect();
        Ok(Self {
            signals: header.signals,
            files,
            queues,
            frames: frames.unwrap_or_default(),
            frames_read: 0,
        })
    }

    /// Makes the next frame ready to be taken, reading ahead for the signals that are stored late.
    pub(super) fn advance(&mut self, frame: u64) -> Result<(), Problem> {
        for ((queue, ..), signal) in self
            .queues
            .iter_mut()
            .zip(&self.signals)
            .filter(|_| frame > 0)
        {
            queue.drain(..signal.per_frame.min(queue.len()));
        }
        let ahead = self
            .signals
            .iter()
            .map(|signal| signal.skew as u64)
            .max()
            .unwrap_or_default();
        while self.frames_read < self.frames.min(frame + ahead + 1) {
            let mut all = self.signals.iter().zip(&mut self.queues);
            for (file, count) in &mut self.files {
                for (signal, (queue, last, sum)) in all.by_ref().take(*count) {
                    let Some(file) = file else { continue };
                    for _ in 0..signal.per_frame {
                        *last = if signal.format.is_differential() {
                            last.wrapping_add(file.next()?)
                        } else {
                            file.next()?
                        };
                        *sum = sum.wrapping_add(*last);
                        let value = (Some(*last) != signal.format.no_sample())
                            .then(|| (f64::from(*last) - signal.baseline) / signal.gain);
                        queue.extend((self.frames_read >= signal.skew as u64).then_some(value));
                    }
                }
            }
            self.frames_read += 1;
        }
        Ok(())
    }

    /// The present frame's values of one signal.
    pub(super) fn values(&self, signal: usize) -> impl ExactSizeIterator<Item = Option<f64>> {
        (0..self.signals[signal].per_frame)
            .map(move |index| self.queues[signal].0.get(index).copied().flatten())
    }

    /// Once every frame has been read: the signals whose samples do not add up to what the header says.
    pub(super) fn altered(&self) -> impl Iterator<Item = &Signal> {
        let differs = |signal: &Signal, sum: i32| {
            signal
                .checksum
                .is_some_and(|checksum| checksum != 0 && checksum as u16 != sum as u16)
        };
        self.signals
            .iter()
            .zip(&self.queues)
            .filter(move |(signal, (.., sum))| differs(signal, *sum))
            .map(|(signal, _)| signal)
    }
}
