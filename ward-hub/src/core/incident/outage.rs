//! Gathers beds that are lost at about the same time, so that a dead switch is one call and not
//! forty.

use std::collections::BTreeSet;
use std::time::Duration;

use alarm_engine::Time;

/// Beds that go together are noticed up to a heartbeat apart.
const GATHER: Duration = Duration::from_millis(1300);

#[derive(Debug, Default)]
pub(super) struct Outage {
    lost: BTreeSet<String>,
    due: Time,
}

impl Outage {
    pub(super) fn handle_lost(&mut self, now: Time, bed: &str) {
        if self.lost.is_empty() {
            self.due = now + GATHER;
        }
        self.lost.insert(bed.to_owned());
    }

    pub(super) fn handle_back(&mut self, bed: &str) {
        self.lost.remove(bed);
    }

    /// The beds to report now.
    pub(super) fn take_due(&mut self, now: Time) -> BTreeSet<String> {
        if now >= self.due {
            std::mem::take(&mut self.lost)
        } else {
            BTreeSet::new()
        }
    }
}
