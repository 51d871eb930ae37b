//! Waits for things without depending on how fast the machine is.

use std::time::{Duration, Instant};

/// Only ever reached when a test is failing.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// Looks again and again until something is found.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

#[track_caller]
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || holds().then_some(()));
}
