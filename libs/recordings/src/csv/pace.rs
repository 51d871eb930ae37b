//! How fast a table's rows come, and the time of each from the start.

use crate::error::TimeError;
use crate::reader::LONGEST_SECONDS;

/// Gives each row its time. Where stamps are coarser than the rows, the rows are spread evenly.
#[derive(Clone, Debug)]
pub(super) struct Pace {
    /// The usual seconds from one row to the next.
    pub(super) period: f64,
    is_even: bool,
    /// How coarse the stamps are.
    resolution: f64,
    origin: Option<f64>,
    last_stamp: f64,
    stamp_repeated: bool,
    /// An evenly spaced run: when it began, and how many rows it has had since.
    run: (f64, f64),
}

impl Pace {
    pub(super) fn every(period: f64) -> Self {
        Self {
            period,
            is_even: false,
            resolution: 0.0,
            origin: None,
            last_stamp: 0.0,
            stamp_repeated: false,
            run: (0.0, 0.0),
        }
    }

    /// Learns the pace from the stamps of the first rows.
    pub(super) fn learn(stamps: &[f64]) -> Result<Self, TimeError> {
        let changes: Vec<usize> = (1..stamps.len())
            .filter(|row| stamps[*row] > stamps[row - 1])
            .collect();
        let mut steps: Vec<f64> = changes
            .iter()
            .map(|row| stamps[*row] - stamps[row - 1])
            .collect();
        steps.sort_by(f64::total_cmp);
        let Some(&usual) = steps.get(steps.len().saturating_sub(1) / 2) else {
            if stamps.len() > 1 && stamps.is_sorted() {
                return Err(TimeError::DoesNotAdvance);
            }
            return Ok(Self::every(1.0));
        };
        let repeats = stamps.windows(2).filter(|pair| pair[0] == pair[1]).count();
        let is_coarse = repeats * 10 > stamps.len() && changes.len() >= 2;
        if !is_coarse && usual > 0.2 {
            return Ok(Self::every(usual));
        }
        // From change to change, because the first and last stamp may cover only part of their rows.
        let spans = changes.windows(2).map(|pair| {
            (
                stamps[pair[1]] - stamps[pair[0]],
                (pair[1] - pair[0]) as f64,
            )
        });
        let (seconds, rows) = spans
            .filter(|(span, _)| *span <= 2.5 * usual)
            .fold((0.0, 0.0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
        let rate = if rows > 0.0 {
            rows / seconds
        } else {
            1.0 / usual
        };
        let rate = if (rate / rate.round() - 1.0).abs() < 0.002 {
            rate.round()
        } else {
            rate
        };
        Ok(Self {
            is_even: true,
            resolution: if is_coarse { usual } else { 0.0 },
            ..Self::every(1.0 / rate)
        })
    }

    pub(super) fn is_coarse(&self) -> bool {
        self.resolution > 0.0
    }

    /// The seconds from the start of the row with this stamp.
    pub(super) fn place(&mut self, stamp: f64) -> Result<f64, TimeError> {
        let Some(origin) = self.origin else {
            self.origin = Some(stamp);
            return Ok(0.0);
        };
        let stamp = stamp - origin;
        let step = stamp - std::mem::replace(&mut self.last_stamp, stamp);
        if step < 0.0 {
            let seconds = (-step * 1000.0).round() / 1000.0;
            return Err(TimeError::GoesBack { seconds });
        }
        if stamp > LONGEST_SECONDS {
            return Err(TimeError::TooLate);
        }
        if !self.is_even {
            return Ok(stamp);
        }
        // Stamps with a fixed number of digits grow coarser as they grow larger.
        if std::mem::replace(&mut self.stamp_repeated, step == 0.0)
            && step <= 10.0 * self.period.max(self.resolution)
        {
            self.resolution = self.resolution.max(step.min(self.run.1 * self.period));
        }
        let (began, rows) = self.run;
        let expected = began + (rows + 1.0) * self.period;
        let tolerance = self.resolution + 1.5 * self.period;
        self.run = if stamp - expected > tolerance {
            (stamp, 0.0)
        } else if expected - stamp > tolerance && step > 0.0 {
            // The rows come a little faster than was learnt: let the stamps catch up without going back.
            (expected - self.period * 0.9, 0.0)
        } else {
            (began, rows + 1.0)
        };
        Ok(self.run.0 + self.run.1 * self.period)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn placed(stamps: &[f64]) -> Vec<f64> {
        let mut pace = Pace::learn(&stamps[..stamps.len().min(2000)]).unwrap();
        stamps
            .iter()
            .map(|stamp| pace.place(*stamp).unwrap())
            .collect()
    }

    fn assert_even(times: &[f64], period: f64) {
        let worst = times
            .iter()
            .enumerate()
            .map(|(row, time)| (time - row as f64 * period).abs())
            .fold(0.0, f64::max);
        assert!(worst < 1e-6, "off by {worst}");
    }

    #[test]
    fn stamps_rounded_to_five_digits_still_give_an_even_wave() {
        let stamps: Vec<f64> = (0..150_000)
            .map(|row| format!("{:.4e}", f64::from(row) / 125.0).parse().unwrap())
            .collect();
        assert_even(&placed(&stamps), 0.008);
    }

    #[test]
    fn rows_whose_stamps_lost_their_seconds_are_a_second_apart() {
        assert_even(
            &placed(
                &(45..900)
                    .map(|second| f64::from(second / 60 * 60))
                    .collect::<Vec<_>>(),
            ),
            1.0,
        );
    }

    #[test]
    fn a_gap_in_a_wave_stays_a_gap() {
        let stamps: Vec<f64> = (0..500)
            .chain(1000..1500)
            .map(|row| f64::from(row) / 100.0)
            .collect();
        assert!((placed(&stamps)[500] - 10.0).abs() < 1e-9);
    }
}
