//! Keeps a bed that sends too much from delaying the others. Waves go first, then vitals, and
//! alarms only wait.

use std::time::Duration;

use alarm_engine::Time;
use proto::v1::bed_message::Body;
use service::Allowance;

/// Sixteen seconds at 250 Hz, where a bed sends a quarter of one.
const LONGEST_STRETCH: usize = 4096;

/// A bed with five waves sends about 25 messages and 5 kB a second.
#[derive(Debug)]
pub(super) struct RateLimiter {
    messages: Allowance,
    bytes: Allowance,
    events: Allowance,
    /// For heartbeats, snapshots and answers.
    essentials: Allowance,
    /// How fast it is read at all, in messages and their kilobytes.
    reading: Allowance,
    last_vitals: Time,
}

impl Default for RateLimiter {
    fn default() -> Self {
        Self {
            messages: Allowance::new(400.0, 4000.0),
            bytes: Allowance::new(500_000.0, 4_000_000.0),
            events: Allowance::new(50.0, 5000.0),
            essentials: Allowance::new(200.0, 2000.0),
            reading: Allowance::new(10_000.0, 20_000.0),
            last_vitals: Time::ZERO,
        }
    }
}

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Take,
    /// Drop it, and count it under this name.
    Drop(&'static str),
    /// Ask again after this long.
    Wait(Duration),
}

impl RateLimiter {
    pub(super) fn judge(&mut self, now: Time, body: &Body) -> Verdict {
        let size = body.encoded_len() as f64;
        if let Err(wait) = self.reading.take(now, 1.0 + size / 1000.0) {
            return Verdict::Wait(wait);
        }
        match body {
            Body::Waveform(stretch) if stretch.samples.len() > LONGEST_STRETCH => {
                Verdict::Drop("waves")
            }
            Body::Waveform(_) => self.take_or_drop(now, size, "waves"),
            Body::Held(_) => self.take_or_drop(now, size, "held"),
            Body::Vitals(_) => self.judge_vitals(now, size),
            Body::AlarmEvent(_) => take_or_wait(&mut self.events, now, 1.0),
            Body::Hello(_)
            | Body::Heartbeat(_)
            | Body::Snapshot(_)
            | Body::Settings(_)
            | Body::Preview(_)
            | Body::Receipt(_) => take_or_wait(&mut self.essentials, now, 1.0 + size / 10_000.0),
        }
    }

    fn take_or_drop(&mut self, now: Time, size: f64, counted_as: &'static str) -> Verdict {
        if self.messages.take(now, 1.0).is_ok() && self.bytes.take(now, size).is_ok() {
            Verdict::Take
        } else {
            Verdict::Drop(counted_as)
        }
    }

    /// However much else a bed sends, its vitals get through once a heartbeat.
    fn judge_vitals(&mut self, now: Time, size: f64) -> Verdict {
        let verdict = self.take_or_drop(now, size, "vitals");
        if verdict != Verdict::Take && now - self.last_vitals < proto::HEARTBEAT {
            return verdict;
        }
        self.last_vitals = now;
        Verdict::Take
    }
}

fn take_or_wait(allowance: &mut Allowance, now: Time, cost: f64) -> Verdict {
    match allowance.take(now, cost) {
        Ok(()) => Verdict::Take,
        Err(wait) => Verdict::Wait(wait),
    }
}

#[cfg(test)]
mod tests {
    use proto::v1;

    use super::*;

    fn wave() -> Body {
        Body::Waveform(v1::Waveform {
            samples: vec![0.0; 64],
            ..Default::default()
        })
    }

    #[test]
    fn ten_times_a_busy_bed_passes_for_ever() {
        let mut limiter = RateLimiter::default();
        for count in 0..250_000 {
            let now = Time::from_seconds(f64::from(count) / 250.0);
            assert_eq!(limiter.judge(now, &wave()), Verdict::Take);
        }
    }

    #[test]
    fn a_flood_loses_its_waves_but_not_its_numbers_or_its_alarm() {
        let mut limiter = RateLimiter::default();
        let now = Time::from_seconds(10.0);
        for _ in 1..5000 {
            limiter.judge(now, &wave());
        }
        assert_eq!(limiter.judge(now, &wave()), Verdict::Drop("waves"));

        let vitals = Body::Vitals(v1::Vitals::default());
        let event = Body::AlarmEvent(v1::AlarmEvent::default());
        assert_eq!(limiter.judge(now, &vitals), Verdict::Take);
        assert_eq!(limiter.judge(now, &vitals), Verdict::Drop("vitals"));
        assert_eq!(limiter.judge(now, &event), Verdict::Take);

        for _ in 1..6000 {
            limiter.judge(now, &event);
        }
        assert!(matches!(limiter.judge(now, &event), Verdict::Wait(_)));
    }
}
