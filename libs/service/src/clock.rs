//! The only places where a service reads a clock.

use std::hash::{BuildHasher, RandomState};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use alarm_engine::Time;

/// Monotonic time since a service started. Every deadline uses it, so stepping the system clock
/// moves none.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    started: Instant,
    started_unix_ms: u64,
}

impl Clock {
    /// A clock that reads zero now.
    pub fn start() -> Self {
        Self {
            started: Instant::now(),
            started_unix_ms: unix_ms(),
        }
    }

    /// The time since the start.
    pub fn now(self) -> Time {
        Time::ZERO + self.started.elapsed()
    }

    /// The wall clock without any step forward since the start, so that such a step deletes nothing
    /// for its age.
    pub fn cautious_unix_ms(self) -> u64 {
        let wall_ms = unix_ms();
        let unstepped_ms = self.started_unix_ms + self.started.elapsed().as_millis() as u64;
        wall_ms.min(unstepped_ms)
    }
}

/// The wall clock, for showing to people and never for deadlines or order.
pub fn unix_ms() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_millis() as u64)
}

/// A random, non-zero number that tells this run of a service from every other.
pub fn run_id() -> u64 {
    // The standard library's hash keys come from the operating system, whatever the clock of a
    // fresh Pi says.
    RandomState::new().hash_one(std::process::id()).max(1)
}
