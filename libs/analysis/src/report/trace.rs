//! One parameter over a whole recording, in bounded memory.

use std::ops::Range;

use alarm_engine::Sample;

/// A night keeps every second. Longer recordings are thinned, keeping each stretch's extremes.
const MOST_SLOTS: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Trace {
    slot_seconds: f64,
    /// The least and greatest value in each slot.
    slots: Vec<Option<(f32, f32)>>,
    /// Readings further apart than this are not joined by a line.
    pub(super) longest_join: f64,
}

/// The extremes of a stretch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Column {
    pub(super) seconds: f64,
    pub(super) least: f64,
    pub(super) most: f64,
}

fn merged(a: Option<(f32, f32)>, b: Option<(f32, f32)>) -> Option<(f32, f32)> {
    a.zip(b)
        .map(|(a, b)| (a.0.min(b.0), a.1.max(b.1)))
        .or(a)
        .or(b)
}

impl Trace {
    pub(super) fn new() -> Self {
        Self {
            slot_seconds: 1.0,
            slots: Vec::new(),
            longest_join: 0.0,
        }
    }

    pub(super) fn add(&mut self, sample: &Sample) {
        let Some(value) = sample.reading.value() else {
            return;
        };
        while sample.at.seconds() / self.slot_seconds >= MOST_SLOTS as f64 {
            self.slots = self
                .slots
                .chunks(2)
                .map(|pair| merged(pair[0], pair.get(1).copied().flatten()))
                .collect();
            self.slot_seconds *= 2.0;
        }
        let index = (sample.at.seconds() / self.slot_seconds) as usize;
        self.slots.resize(self.slots.len().max(index + 1), None);
        self.slots[index] = merged(self.slots[index], Some((value as f32, value as f32)));
        self.longest_join = 1.5 * sample.period.as_secs_f64().max(self.slot_seconds);
    }

    /// At most about `most` columns for this stretch of seconds, without the empty ones.
    pub(super) fn columns(&self, seconds: &Range<f64>, most: usize) -> Vec<Column> {
        let index = |seconds: f64| ((seconds / self.slot_seconds) as usize).min(self.slots.len());
        let (first, end) = (
            index(seconds.start + self.slot_seconds * 0.999),
            index(seconds.end + self.slot_seconds),
        );
        let width = (end - first).div_ceil(most).max(1);
        let column = |(number, slots): (usize, &[Option<(f32, f32)>])| {
            let (least, most) = slots.iter().copied().fold(None, merged)?;
            Some(Column {
                seconds: (first + number * width) as f64 * self.slot_seconds,
                least: least.into(),
                most: most.into(),
            })
        };
        self.slots[first..end]
            .chunks(width)
            .enumerate()
            .filter_map(column)
            .collect()
    }
}
