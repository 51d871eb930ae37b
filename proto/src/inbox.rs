//! The hub's end of "applied once": how far it has got in each of a bed's runs.

use crate::v1::{AlarmEvent, Confirmation, Snapshot};

/// A bed sends its runs' events oldest first, so only the last few can still come again.
const REMEMBERED_RUNS: usize = 32;

/// Lets each of one bed's events through once, and in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Inbox {
    /// Each run with the number of its last applied event, most recently heard last.
    pub applied: Vec<(u64, u64)>,
}

impl Inbox {
    /// Whether to apply this event: false for a repeat, and for one that has overtaken another.
    pub fn accept_event(&mut self, event: &AlarmEvent) -> bool {
        let applied = self.catch_up(event.run, event.confirmed);
        let is_next = applied.checked_add(1) == Some(event.sequence);
        if is_next {
            *applied += 1;
        }
        is_next
    }

    /// Whether to apply this snapshot of `run`: false if it is older or newer than the events
    /// applied so far.
    pub fn accept_snapshot(&mut self, run: u64, snapshot: &Snapshot) -> bool {
        let applied = self.catch_up(run, snapshot.confirmed);
        *applied == snapshot.sequence
    }

    /// What to tell the bed about `run`, once the present state is on disk.
    pub fn confirmation(&self, run: u64) -> Confirmation {
        Confirmation {
            run,
            sequence: self.last_applied(run),
            unsaved: false,
        }
    }

    /// Skips the events that another hub has applied, and says whether there were any.
    pub fn catch_up_with(&mut self, other: &Self) -> bool {
        let ahead: Vec<_> = other
            .applied
            .iter()
            .filter(|(run, applied)| *applied > self.last_applied(*run))
            .collect();
        for (run, applied) in &ahead {
            self.catch_up(*run, *applied);
        }
        !ahead.is_empty()
    }

    /// The number of the last event of `run` that has been applied, or 0 if none has.
    fn last_applied(&self, run: u64) -> u64 {
        let found = self.applied.iter().find(|(known, _)| *known == run);
        found.map_or(0, |(_, sequence)| *sequence)
    }

    /// Counts the events up to `confirmed` as applied, and `run` as the one heard most recently.
    /// Returns the number of its last applied event.
    fn catch_up(&mut self, run: u64, confirmed: u64) -> &mut u64 {
        let applied = self.last_applied(run).max(confirmed);
        self.applied.retain(|(known, _)| *known != run);
        if self.applied.len() >= REMEMBERED_RUNS {
            self.applied.remove(0);
        }

        let last = self.applied.len();
        self.applied.push((run, applied));
        let (_, applied) = &mut self.applied[last];
        applied
    }
}
