//! The slow and fast processors: statistics over a sliding window, in bounded memory.

use std::time::Duration;

use crate::signal::Sample;
use crate::time::Time;

/// Samples closer together than this share of the window are pooled, which bounds memory at any rate.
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

/// Summarises the samples of one parameter in `(t − length, t]`. Each parameter has a slow and a fast one.
///
/// Old samples are never subtracted from a running sum, whose rounding errors would grow for as long as the
/// patient stays. Two stacks of partial results give the same constant cost per sample without that.
#[derive(Clone, Debug)]
pub struct Processor {
    length: Duration,
    /// Oldest on top; each entry summarises itself and all below it.
    leaving: Vec<(Time, Moments)>,
    /// Oldest first; each entry summarises itself alone.
    arriving: Vec<(Time, Moments)>,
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
        self.forget_before(at);
        let one = Moments {
            count: 1.0,
            time: at.seconds(),
            value,
            ..Moments::default()
        };
        match self.arriving.last_mut() {
            Some((began, slot)) if at - *began < self.length / MOST_SLOTS => {
                *slot = slot.merge(one)
            }
            _ => self.arriving.push((at, one)),
        }
        self.all_arriving = self.all_arriving.merge(one);
        let all = self.leaving.last().map_or(self.all_arriving, |(_, older)| {
            older.merge(self.all_arriving)
        });
        let slope = if all.time_time > 0.0 {
            all.time_value / all.time_time
        } else {
            0.0
        };
        let slope = if slope.abs() <= FLAT { 0.0 } else { slope };
        Summary {
            mean: all.value,
            spread: (all.value_value / all.count).sqrt(),
            fitted: all.value + slope * (at.seconds() - all.time),
            slope,
        }
    }

    fn forget_before(&mut self, now: Time) {
        let expired = |at: Time| now - at >= self.length;
        loop {
            if self.leaving.is_empty() && self.arriving.first().is_some_and(|(at, _)| expired(*at))
            {
                let mut newer = Moments::default();
                for (at, slot) in self.arriving.drain(..).rev() {
                    newer = slot.merge(newer);
                    self.leaving.push((at, newer));
                }
                self.all_arriving = Moments::default();
            }
            if self.leaving.pop_if(|(at, _)| expired(*at)).is_none() {
                return;
            }
        }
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
    fn merge(self, other: Self) -> Self {
        if self.count == 0.0 {
            return other;
        }
        let count = self.count + other.count;
        let share = other.count / count;
        let (time_gap, value_gap) = (other.time - self.time, other.value - self.value);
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
        let (mut processor, mut all, mut t) = (Processor::new(secs(16)), Vec::new(), 0.0);
        for _ in 0..2000 {
            t += f64::from(rng.u8(1..12)) / 2.0;
            all.push((t, 80.0 + 20.0 * rng.f64()));
            let got = processor.push(Time::from_seconds(t), all[all.len() - 1].1);
            let inside: Vec<_> = all.iter().filter(|(at, _)| *at > t - 16.0).collect();
            let mean = |of: &dyn Fn(f64, f64) -> f64| {
                inside.iter().map(|(t, v)| of(*t, *v)).sum::<f64>() / inside.len() as f64
            };
            let (mean_t, mean_v) = (mean(&|t, _| t), mean(&|_, v| v));
            let slope = mean(&|t, v| (t - mean_t) * (v - mean_v))
                / mean(&|t, _| (t - mean_t).powi(2)).max(1e-12);
            assert!((got.mean - mean_v).abs() < 1e-9);
            assert!((got.spread - mean(&|_, v| (v - mean_v).powi(2)).sqrt()).abs() < 1e-9);
            assert!((got.fitted - (mean_v + slope * (t - mean_t))).abs() < 1e-7);
        }
    }

    #[test]
    fn a_level_signal_is_exactly_flat_after_a_month_of_noise() {
        let (mut processor, mut rng) = (Processor::new(secs(4)), fastrand::Rng::with_seed(2));
        let month = Time::ZERO + secs(30 * 86_400);
        for second in 0..1000 {
            processor.push(month + secs(second), 100.0 * rng.f64());
        }
        let last = (1000..1005)
            .map(|second| processor.push(month + secs(second), 82.1))
            .last()
            .unwrap();
        assert_eq!((last.slope, last.fitted, last.spread), (0.0, 82.1, 0.0));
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
