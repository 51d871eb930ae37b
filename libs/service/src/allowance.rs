//! Limits the rate of something, while letting bursts through.

use std::time::Duration;

use alarm_engine::Time;

/// A bucket that refills at a steady rate.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    per_second: f64,
    burst: f64,
    left: f64,
    counted: Time,
}

impl Allowance {
    /// An allowance that starts full.
    pub const fn new(per_second: f64, burst: f64) -> Self {
        Self {
            per_second,
            burst,
            left: burst,
            counted: Time::ZERO,
        }
    }

    /// Takes `amount`, or says how long it is until that much is there.
    pub fn take(&mut self, now: Time, amount: f64) -> Result<(), Duration> {
        self.left = self.left_at(now);
        self.counted = now;

        if self.left < amount {
            let missing = amount - self.left;
            return Err(Duration::from_secs_f64(missing / self.per_second));
        }
        self.left -= amount;
        Ok(())
    }

    /// Puts back an amount that was taken and turned out not to count.
    pub fn give_back(&mut self, amount: f64) {
        self.left = (self.left + amount).min(self.burst);
    }

    /// Whether it is as good as new, so that it can be forgotten.
    pub fn is_full(&self, now: Time) -> bool {
        self.left_at(now) >= self.burst
    }

    fn left_at(&self, now: Time) -> f64 {
        let refilled = (now - self.counted).as_secs_f64() * self.per_second;
        (self.left + refilled).min(self.burst)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_only_the_rate() {
        let mut allowance = Allowance::new(2.0, 3.0);
        let mut take = |seconds| allowance.take(Time::from_seconds(seconds), 1.0);

        for _ in 0..3 {
            assert!(take(100.0).is_ok());
        }
        assert_eq!(take(100.0), Err(Duration::from_millis(500)));
        assert_eq!(take(100.25), Err(Duration::from_millis(250)));
        assert_eq!(take(100.5), Ok(()));
    }
}
