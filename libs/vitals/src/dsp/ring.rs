//! The last few seconds of an evenly sampled signal.

#[derive(Clone, Debug)]
pub(crate) struct Ring {
    rate: f64,
    capacity: usize,
    /// Up to twice the capacity, so that dropping the old half is rare and every stretch is one
    /// slice.
    values: Vec<f64>,
    /// The time of the last value.
    newest: f64,
}

impl Ring {
    pub(crate) fn new(rate: f64, seconds: f64) -> Self {
        Self {
            rate,
            capacity: (rate * seconds) as usize,
            values: Vec::new(),
            newest: 0.0,
        }
    }

    pub(crate) fn push(&mut self, at: f64, value: f64) {
        if self.values.len() >= 2 * self.capacity {
            self.values.drain(..self.capacity);
        }
        self.values.push(value);
        self.newest = at;
    }

    /// The values from one time up to another, as far as there are any.
    pub(crate) fn between(&self, from: f64, to: f64) -> &[f64] {
        let index = |at: f64| (self.position(at) + 0.5).max(0.0) as usize;
        let end = (index(to) + 1).min(self.values.len());
        &self.values[index(from).min(end)..end]
    }

    /// The last `seconds`, or as many as there are.
    pub(crate) fn last(&self, seconds: f64) -> &[f64] {
        let count = (seconds * self.rate + 0.5) as usize;
        &self.values[self.values.len().saturating_sub(count)..]
    }

    /// The mean between two times, which need not fall on samples.
    pub(crate) fn mean_between(&self, from: f64, to: f64) -> Option<f64> {
        let steps = (to - from) * self.rate;
        let values = self.sampled(from + 0.5 / self.rate, steps as usize + 1)?;
        let (last, whole) = values.split_last()?;
        Some((whole.iter().sum::<f64>() + last * steps.fract()) / steps)
    }

    /// `count` values from `from` on, interpolated between samples. None if they reach outside what
    /// is held.
    pub(crate) fn sampled(&self, from: f64, count: usize) -> Option<Vec<f64>> {
        let position = self.position(from);
        if position < 0.0 || position.is_nan() {
            return None;
        }

        let first = position as usize;
        let share = position.fract();
        let pairs = self.values.get(first..=first + count)?.windows(2);
        Some(
            pairs
                .map(|pair| pair[0] + share * (pair[1] - pair[0]))
                .collect(),
        )
    }

    /// Where a time lies among the values, as an index with a fraction.
    fn position(&self, at: f64) -> f64 {
        self.values.len() as f64 - 1.0 - (self.newest - at) * self.rate
    }
}
