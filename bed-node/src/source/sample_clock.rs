//! Gives times to samples that a device's own clock has spaced, and that arrive in bunches.

use alarm_engine::Time;

/// Further than this many seconds from the host's clock, samples have been lost and the wave has a
/// gap.
const LOST: f64 = 1.2;
/// The seconds over which a difference from the host's clock is worked off.
const STEERING: f64 = 6.0;
/// No device's clock runs faster or slower by more than this share.
const MOST_DRIFT: f64 = 0.12;

/// Follows the host's clock in the long run, so a device that runs 3 % fast does not read 3 % slow.
#[derive(Clone, Debug)]
pub(super) struct SampleClock {
    period: f64,
    /// The time of the last sample, unless there has been a gap since.
    last: Option<f64>,
    never_before: f64,
    /// The difference from the host's clock, without the jitter of arrival.
    lag: f64,
}

impl SampleClock {
    pub(super) fn new(rate: f64) -> Self {
        Self {
            period: 1.0 / rate,
            last: None,
            never_before: 0.0,
            lag: 0.0,
        }
    }

    /// Some samples were lost, so the next do not follow on.
    pub(super) fn handle_gap(&mut self) {
        self.last = None;
    }

    /// The times of `count` samples, the last of which has just arrived.
    pub(super) fn times(&mut self, now: Time, count: usize) -> impl Iterator<Item = Time> + use<> {
        let start = self.start_batch(now, count as f64 * self.period);
        let period = self.period * (1.0 + (self.lag / STEERING).clamp(-MOST_DRIFT, MOST_DRIFT));
        if count > 0 {
            self.never_before = start + count as f64 * period;
            self.last = Some(self.never_before);
        }
        (1..=count).map(move |index| Time::from_seconds(start + index as f64 * period))
    }

    /// Returns the time after which a bunch of `length` seconds begins, and learns the lag from it.
    fn start_batch(&mut self, now: Time, length: f64) -> f64 {
        if let Some(last) = self.last {
            let lag = now.seconds() - (last + length);
            if lag < LOST {
                self.lag += (lag - self.lag) * length.min(1.0);
                return last;
            }
        }

        self.lag = 0.0;
        (now.seconds() - length).max(self.never_before)
    }

    /// Whether more has arrived than time can account for, as when a file is poured in at once.
    pub(super) fn is_ahead_of(&self, now: Time) -> bool {
        self.never_before > now.seconds() + 2.0 * LOST
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_that_runs_fast_or_slow_is_timed_at_its_true_rate() {
        for true_rate in [95.0, 100.0, 106.0] {
            let mut clock = SampleClock::new(100.0);
            let mut times = Vec::new();
            let mut rng = fastrand::Rng::with_seed(5);
            for poll in 1..=600 {
                let now = f64::from(poll) / 10.0 + 0.03 * rng.f64();
                let count = (now * true_rate) as usize - times.len();
                let bunch = clock.times(Time::from_seconds(now), count);
                times.extend(bunch.map(Time::seconds));
            }

            let rate = 1000.0 / (times[times.len() - 1] - times[times.len() - 1001]);
            assert!((rate / true_rate - 1.0).abs() < 0.002, "{rate}");
            assert!(times.is_sorted());
        }
    }
}
