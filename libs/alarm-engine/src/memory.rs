//! A patient's last hours of samples, packed small enough for a bed to keep in memory.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::parameter::Parameter;
use crate::signal::{Absence, Reading, Sample};
use crate::time::{Time, secs};

const KEPT: Duration = secs(6 * 3600);
const BLOCK_SAMPLES: usize = 4096;
/// 6.5 MB, which is six hours of 18 samples a second.
const MOST_BLOCKS: usize = 100;
/// A block begins this long before its first sample, since a source may lag behind another.
const LAG: Duration = secs(60);

/// What the sensors have said lately. A copy shares its blocks, so it costs next to nothing.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    blocks: VecDeque<Arc<Block>>,
}

impl Memory {
    /// Takes a sample as it goes to the [`crate::Selector`], and forgets the oldest ones.
    pub fn handle_sample(&mut self, sample: &Sample) {
        let has_room = self
            .blocks
            .back()
            .is_some_and(|block| block.has_room_for(sample));
        if !has_room {
            self.blocks.push_back(Arc::new(Block::new(sample.at - LAG)));
            self.forget_old_blocks(sample.at);
        }
        if let Some(block) = self.blocks.back_mut() {
            Arc::make_mut(block).push(sample);
        }
    }

    fn forget_old_blocks(&mut self, now: Time) {
        // A block is no longer needed once the one after it reaches back far enough.
        let reaches_back = |next: &Arc<Block>| now - next.start > KEPT;
        while self.blocks.len() > MOST_BLOCKS || self.blocks.get(1).is_some_and(reaches_back) {
            self.blocks.pop_front();
        }
    }

    /// Every sample that is kept, oldest first.
    pub(crate) fn samples(&self) -> impl DoubleEndedIterator<Item = Sample> {
        self.blocks
            .iter()
            .flat_map(|block| block.samples.iter().map(|packed| block.unpack(*packed)))
    }
}

#[derive(Clone, Debug)]
struct Block {
    start: Time,
    streams: Vec<Stream>,
    samples: Vec<Packed>,
}

/// What many samples of a block have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stream {
    parameter: Parameter,
    sensor: u16,
    period: Duration,
}

#[derive(Clone, Copy, Debug)]
struct Packed {
    /// The time since the start of the block.
    micros: u32,
    value: f32,
    quality: f32,
    /// An index into the block's streams.
    stream: u16,
    absence: Option<Absence>,
}

impl Block {
    fn new(start: Time) -> Self {
        Self {
            start,
            streams: Vec::new(),
            samples: Vec::with_capacity(BLOCK_SAMPLES),
        }
    }

    fn has_room_for(&self, sample: &Sample) -> bool {
        self.samples.len() < BLOCK_SAMPLES && self.micros_until(sample.at).is_some()
    }

    /// None if `at` is too long after the start to be packed.
    fn micros_until(&self, at: Time) -> Option<u32> {
        u32::try_from((at - self.start).as_micros()).ok()
    }

    fn push(&mut self, sample: &Sample) {
        let stream = self.add_stream(Stream {
            parameter: sample.parameter,
            sensor: sample.sensor,
            period: sample.period,
        });
        let mut packed = Packed {
            micros: self.micros_until(sample.at).unwrap_or_default(),
            value: 0.0,
            quality: 0.0,
            stream,
            absence: None,
        };
        match sample.reading {
            Reading::Valid { value, quality } => {
                packed.value = value as f32;
                packed.quality = quality;
            }
            Reading::Missing(absence) => packed.absence = Some(absence),
        }
        self.samples.push(packed);
    }

    /// Adds `stream` unless the block has it already, and returns its index.
    fn add_stream(&mut self, stream: Stream) -> u16 {
        if let Some(index) = self.streams.iter().position(|known| *known == stream) {
            return index as u16;
        }
        self.streams.push(stream);
        (self.streams.len() - 1) as u16
    }

    fn unpack(&self, packed: Packed) -> Sample {
        let stream = self.streams[usize::from(packed.stream)];
        let at = self.start + Duration::from_micros(packed.micros.into());
        let reading = match packed.absence {
            Some(absence) => Reading::Missing(absence),
            None => Reading::Valid {
                value: to_six_digits(f64::from(packed.value)),
                quality: packed.quality,
            },
        };
        Sample {
            sensor: stream.sensor,
            ..Sample::new(stream.parameter, at, reading, stream.period)
        }
    }
}

/// Undoes the packing of a number such as 37.1, which must not come back below a limit of 37.1.
fn to_six_digits(value: f64) -> f64 {
    let scale = 10f64.powi(5 - value.abs().max(1e-9).log10().floor() as i32);
    (value * scale).round() / scale
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(second: f64, reading: Reading) -> Sample {
        Sample::new(
            Parameter::TEMPERATURE,
            Time::from_seconds(second),
            reading,
            secs(1),
        )
    }

    #[test]
    fn samples_come_back_as_they_went_in() {
        let samples = [
            sample(0.25, Reading::of(37.1)),
            sample(100.0, Reading::Missing(Absence::Movement)),
            sample(99.5, Reading::of(0.0)),
            sample(9000.0, Reading::of(120.5)),
        ];
        let mut memory = Memory::default();
        for sample in &samples {
            memory.handle_sample(sample);
        }
        assert_eq!(memory.samples().collect::<Vec<_>>(), samples);
    }

    fn hours_kept(per_second: u32, hours: u32) -> u32 {
        let mut memory = Memory::default();
        for index in 0..per_second * 3600 * hours {
            let second = f64::from(index) / f64::from(per_second);
            memory.handle_sample(&sample(second, Reading::of(37.0)));
        }
        memory.samples().count() as u32 / per_second / 3600
    }

    #[test]
    fn about_six_hours_are_kept_unless_they_are_too_dense() {
        assert_eq!(hours_kept(4, 9), 6);
        assert_eq!(hours_kept(50, 3), 2);
    }
}
