//! What a standby does with a bed. It sends the bed on to the next hub in its list. A bed that
//! keeps coming back evidently cannot reach the active hub, so its stream is carried there.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::Time;

/// Longer than a takeover, during which every bed comes back.
const RELAYED_AFTER: Duration = Duration::from_secs(4);
/// Longer than a bed's round of its hubs.
const FORGOTTEN_AFTER: Duration = Duration::from_secs(8);

/// What became of an attempt to carry a bed's stream to the active hub.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relayed {
    Carried,
    Failed,
}

#[derive(Default)]
pub(super) struct Relay {
    /// When each bed has connected.
    connections: BTreeMap<String, Attempts>,
    /// When beds could not be carried on, since one last could.
    failures: Option<Attempts>,
}

#[derive(Clone, Copy)]
struct Attempts {
    first: Time,
    last: Time,
}

impl Attempts {
    fn first_at(now: Time) -> Self {
        Self {
            first: now,
            last: now,
        }
    }
}

impl Relay {
    /// Says whether the bed has kept coming back for so long that it must be carried on.
    pub(super) fn handle_bed(&mut self, now: Time, bed: &str) -> bool {
        self.connections
            .retain(|_, attempts| now - attempts.last < FORGOTTEN_AFTER);
        let attempts = self
            .connections
            .entry(bed.to_owned())
            .or_insert(Attempts::first_at(now));
        attempts.last = now;
        now - attempts.first >= RELAYED_AFTER
    }

    pub(super) fn handle_relayed(&mut self, now: Time, relayed: Relayed) {
        self.failures = match (relayed, self.failures) {
            (Relayed::Carried, _) => None,
            (Relayed::Failed, Some(failures)) if now - failures.last < RELAYED_AFTER => {
                Some(Attempts {
                    last: now,
                    ..failures
                })
            }
            (Relayed::Failed, _) => Some(Attempts::first_at(now)),
        };
    }

    /// For how long beds have been coming that could not be carried on.
    pub(super) fn stranded_for(&self) -> Duration {
        self.failures
            .map_or(Duration::ZERO, |failures| failures.last - failures.first)
    }

    pub(super) fn forget_failures(&mut self) {
        self.failures = None;
    }
}
