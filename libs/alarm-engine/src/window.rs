//! The slow and fast processors: statistics over a sliding window, in bounded memory.

use std::time::Duration;

use crate::signal::Sample;
use crate::time::Time;

/// Samples closer together than this share of the window are pooled, which bounds memory at any
/// rate.
pub(crate) const MOST_SLOTS: u32 = 4096;

/// Rounding can leave this much slope on a level signal.
const FLAT: f64 = 1e-9;

/// What one window of samples says about a parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    pub(crate) mean: f64,
    pub(crate) spread: f64,
    /// The least-squares line, read at the newest sample.
    pub(crate) fitted: f64,
    /// Per second, and exactly zero when flat.
    pub(crate) slope: f64,
}

/// Summarises the samples of one parameter in `(t − length, t]`. Each parameter has a slow and a
/// fast one.
///
/// Old samples are never subtracted from a running sum, whose rounding errors would grow for as
/// long as the patient stays. Two stacks of partial results give the same constant cost per sample
/// without that.
#[derive(Clone, Debug)]
pub struct Processor {
    length: Duration,
    /// The older samples, with the oldest on top. Each slot summarises itself and all below it.
    leaving: Vec<Slot>,
    /// The newer samples, oldest first. Each slot summarises itself alone.
    arriving: Vec<Slot>,
    /// The sum of the slots in `arriving`.
    all_arriving: Moments,
}

impl Processor {
    /// A processor whose window is `length` long.
    pub fn new(length: Duration) -> Self {
        Self {
            length,
            leaving: Vec::new(),
            arriving: Vec::new(),
            all_arriving: Moments::default(),
        }
    }

    /// Takes the parameter's next sample. A missing reading has no summary.
    pub fn handle_sample(&mut self, sample: &Sample) -> Option<Summary> {
        Some(self.push(sample.at, sample.reading.value()?))
    }

    pub(crate) fn push(&mut self, at: Time, value: f64) -> Summary {
        self.forget_expired(at);

        let one = Moments {
            count: 1.0,
            time: at.seconds(),
            value,
            ..Moments::default()
        };
        match self.arriving.last_mut() {
            Some(slot) if at - slot.began < self.length / MOST_SLOTS => {
                slot.moments = slot.moments.merge(one);
            }
            _ => self.arriving.push(Slot {
                began: at,
                moments: one,
            }),
        }
        self.all_arriving = self.all_arriving.merge(one);

        let all = match self.leaving.last() {
            Some(older) => older.moments.merge(self.all_arriving),
            None => self.all_arriving,
        };
        all.summary(at)
    }

    /// Drops the slots that are outside the window that ends at `now`.
    fn forget_expired(&mut self, now: Time) {
        let length = self.length;
        let is_expired = |slot: &Slot| now - slot.began >= length;
        loop {
            if self.leaving.is_empty() && self.arriving.first().is_some_and(is_expired) {
                self.move_arriving_to_leaving();
            }
            if !self.leaving.last().is_some_and(is_expired) {
                return;
            }
            self.leaving.pop();
        }
    }

    fn move_arriving_to_leaving(&mut self) {
        let mut newer = Moments::default();
        for slot in self.arriving.drain(..).rev() {
            newer = slot.moments.merge(newer);
            self.leaving.push(Slot {
                began: slot.began,
                moments: newer,
            });
        }
        self.all_arriving = Moments::default();
    }
}

/// A sample with what its parameter's slow and fast processors made of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Processed {
    /// The sample itself.
    pub sample: Sample,
    /// From the slow processor.
    pub slow: Option<Summary>,
    /// From the fast processor.
    pub fast: Option<Summary>,
}

/// One sample, or several that came close together.
#[derive(Clone, Copy, Debug)]
struct Slot {
    began: Time,
    moments: Moments,
}

/// Means, and sums of products of deviations from them.
#[derive(Clone, Copy, Debug, Default)]
struct Moments {
    count: f64,
    time: f64,
    value: f64,
    time_time: f64,
    time_value: f64,
    value_value: f64,
}

impl Moments {
    /// What these samples say, with the fitted line read at `at`.
    fn summary(self, at: Time) -> Summary {
        let slope = if self.time_time > 0.0 {
            self.time_value / self.time_time
        } else {
            0.0
        };
        let slope = if slope.abs() <= FLAT { 0.0 } else { slope };
        Summary {
            mean: self.value,
            spread: (self.value_value / self.count).sqrt(),
            fitted: self.value + slope * (at.seconds() - self.time),
            slope,
        }
    }

    fn merge(self, other: Self) -> Self {
        if self.count == 0.0 {
            return other;
        }
        let count = self.count + other.count;
        let share = other.count / count;
        let time_gap = other.time - self.time;
        let value_gap = other.value - self.value;
        let weight = self.count * share;
        Self {
            count,
            time: self.time + time_gap * share,
            value: self.value + value_gap * share,
            time_time: self.time_time + other.time_time + time_gap * time_gap * weight,
            time_value: self.time_value + other.time_value + time_gap * value_gap * weight,
            value_value: self.value_value + other.value_value + value_gap * value_gap * weight,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::secs;

    #[test]
    fn summaries_equal_the_textbook_formulas_over_the_half_open_window() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut processor = Processor::new(secs(16));
        let mut all = Vec::new();
        let mut t = 0.0;
        for _ in 0..2000 {
            t += f64::from(rng.u8(1..12)) / 2.0;
            let value = 80.0 + 20.0 * rng.f64();
            all.push((t, value));
            let got = processor.push(Time::from_seconds(t), value);

            let inside: Vec<_> = all.iter().filter(|(at, _)| *at > t - 16.0).collect();
            let mean = |of: &dyn Fn(f64, f64) -> f64| {
                inside.iter().map(|(t, v)| of(*t, *v)).sum::<f64>() / inside.len() as f64
            };
            let mean_t = mean(&|t, _| t);
            let mean_v = mean(&|_, v| v);
            let slope = mean(&|t, v| (t - mean_t) * (v - mean_v))
                / mean(&|t, _| (t - mean_t).powi(2)).max(1e-12);
            assert!((got.mean - mean_v).abs() < 1e-9);
            assert!((got.spread - mean(&|_, v| (v - mean_v).powi(2)).sqrt()).abs() < 1e-9);
            assert!((got.fitted - (mean_v + slope * (t - mean_t))).abs() < 1e-7);
        }
    }

    #[test]
    fn a_level_signal_is_exactly_flat_after_a_month_of_noise() {
        let mut processor = Processor::new(secs(4));
        let mut rng = fastrand::Rng::with_seed(2);
        let month = Time::ZERO + secs(30 * 86_400);
        for second in 0..1000 {
            processor.push(month + secs(second), 100.0 * rng.f64());
        }
        for second in 1000..1004 {
            processor.push(month + secs(second), 82.1);
        }

        let last = processor.push(month + secs(1004), 82.1);
        assert_eq!(last.slope, 0.0);
        assert_eq!(last.fitted, 82.1);
        assert_eq!(last.spread, 0.0);
    }

    #[test]
    fn an_hour_long_window_at_125_hz_stays_small() {
        let mut processor = Processor::new(secs(3600));
        for index in 0..125 * 4000 {
            processor.push(Time::from_seconds(f64::from(index) / 125.0), 1.0);
        }
        assert!(processor.leaving.len() + processor.arriving.len() <= MOST_SLOTS as usize + 1);
    }
}
