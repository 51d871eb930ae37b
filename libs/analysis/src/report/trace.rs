//! One parameter over a whole recording, in bounded memory.

use std::ops::Range;

use alarm_engine::Sample;

/// A night keeps every second. Longer recordings are thinned, keeping each stretch's extremes.
const MOST_SLOTS: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Trace {
    slot_seconds: f64,
    /// None for a slot without a value.
    slots: Vec<Option<Extremes>>,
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

/// The least and the greatest value in a slot.
#[derive(Clone, Copy, Debug)]
struct Extremes {
    least: f32,
    most: f32,
}

impl Extremes {
    /// None if all the slots are empty.
    fn of(slots: &[Option<Self>]) -> Option<Self> {
        slots.iter().flatten().copied().reduce(Self::merged)
    }

    fn merged(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            most: self.most.max(other.most),
        }
    }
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
            self.slots = self.slots.chunks(2).map(Extremes::of).collect();
            self.slot_seconds *= 2.0;
        }

        let index = (sample.at.seconds() / self.slot_seconds) as usize;
        self.slots.resize(self.slots.len().max(index + 1), None);
        let new = Extremes {
            least: value as f32,
            most: value as f32,
        };
        self.slots[index] = Some(self.slots[index].map_or(new, |old| old.merged(new)));
        self.longest_join = 1.5 * sample.period.as_secs_f64().max(self.slot_seconds);
    }

    /// At most about `most` columns for this stretch of seconds, without the empty ones.
    pub(super) fn columns(&self, seconds: &Range<f64>, most: usize) -> Vec<Column> {
        let index = |seconds: f64| ((seconds / self.slot_seconds) as usize).min(self.slots.len());
        let first = index(seconds.start + self.slot_seconds * 0.999);
        let end = index(seconds.end + self.slot_seconds);
        let width = (end - first).div_ceil(most).max(1);

        let column = |(number, slots)| {
            let Extremes { least, most } = Extremes::of(slots)?;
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
