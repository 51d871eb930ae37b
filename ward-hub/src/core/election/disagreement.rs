//! The technical alarm for something that was changed on both sides of a merge.

use std::time::Duration;

use alarm_engine::{Fault, Priority, Time};

use super::merge::Dispute;

const CALLS_FOR: Duration = Duration::from_secs(600);

/// What one merge has found.
pub(super) struct Disagreement {
    at: Time,
    what: String,
}

impl Disagreement {
    pub(super) fn new(now: Time, disputes: &[Dispute]) -> Self {
        let what: Vec<_> = disputes.iter().map(Dispute::to_string).collect();
        Self {
            at: now,
            what: what.join(", "),
        }
    }

    /// None once it has called for long enough.
    pub(super) fn fault(&self, now: Time) -> Option<Fault> {
        if now - self.at >= CALLS_FOR {
            return None;
        }
        Some(Fault {
            condition: "hubs_disagreed",
            priority: Priority::Medium,
            reason: format!(
                "Two hubs were cut off from each other, and both were told of a change. Check {}",
                self.what
            ),
        })
    }
}
