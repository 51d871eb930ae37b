//! Keeps a bed that sends too much from delaying the others. Waves go first, then vitals, and alarms only wait.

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
    /// What to count it as.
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
        let mut fits = || {
            self.messages
                .take(now, 1.0)
                .and_then(|()| self.bytes.take(now, size))
                .is_ok()
        };
        match body {
            Body::Waveform(stretch) if stretch.samples.len() > LONGEST_STRETCH || !fits() => {
                Verdict::Drop("waves")
            }
            Body::Held(_) if !fits() => Verdict::Drop("held"),
            Body::Vitals(_) if !fits() && now - self.last_vitals < proto::HEARTBEAT => {
                Verdict::Drop("vitals")
            }
            Body::Vitals(_) => {
                self.last_vitals = now;
                Verdict::Take
            }
            Body::Waveform(_) | Body::Held(_) => Verdict::Take,
            Body::AlarmEvent(_) => self
                .events
                .take(now, 1.0)
                .map_or_else(Verdict::Wait, |()| Verdict::Take),
            Body::Hello(_)
            | Body::Heartbeat(_)
            | Body::Snapshot(_)
            | Body::Settings(_)
            | Body::Preview(_)
            | Body::Receipt(_) => self
                .essentials
                .take(now, 1.0 + size / 10_000.0)
                .map_or_else(Verdict::Wait, |()| Verdict::Take),
        }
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
        assert!((0..250_000).all(|count| {
            limiter.judge(Time::from_seconds(f64::from(count) / 250.0), &wave()) == Verdict::Take
        }));
    }

    #[test]
    fn a_flood_loses_its_waves_but_not_its_numbers_or_its_alarm() {
        let (mut limiter, now) = (RateLimiter::default(), Time::from_seconds(10.0));
        assert_eq!(
            (0..5000).map(|_| limiter.judge(now, &wave())).last(),
            Some(Verdict::Drop("waves"))
        );
        let (vitals, event) = (
            Body::Vitals(Default::default()),
            Body::AlarmEvent(Default::default()),
        );
        assert_eq!(
            [&vitals, &vitals, &event].map(|body| limiter.judge(now, body)),
            [Verdict::Take, Verdict::Drop("vitals"), Verdict::Take]
        );
        assert!(matches!(
            (0..6000).map(|_| limiter.judge(now, &event)).last(),
            Some(Verdict::Wait(_))
        ));
    }
}
