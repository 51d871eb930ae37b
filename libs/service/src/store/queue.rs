//! What waits for the disk, and what has gone wrong with the records.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use alarm_engine::{Fault, Priority};

use super::changes::Changes;
use super::error::StoreError;
use super::layout::RESTORED_KEY;

/// This is weeks of a ward's records. Beyond it, while the disk fails, only those that already wait
/// are kept up to date.
const MOST_WAITING: usize = 200_000;
/// How long damage or a restore calls somebody.
const CALLS_FOR: Duration = Duration::from_secs(600);
const ADVICE: &str = "check the patients' names and limits";

/// Is told whether everything that was queued before it is on disk.
pub(super) type OnWritten = Box<dyn FnOnce(bool) + Send>;

#[derive(Default)]
pub(super) struct Queue {
    pub(super) changes: Changes,
    pub(super) waiting: Vec<OnWritten>,
    pub(super) failure: Option<StoreError>,
    pub(super) writing_since: Option<Instant>,
    /// What has been written since a backup began.
    pub(super) since_backup: Option<Changes>,
    /// The folder of a damaged store that nobody has taken away yet.
    set_aside: Option<PathBuf>,
    /// When this run found that records were lost, to damage or because a backup had been restored.
    loss_found: Option<Instant>,
    /// The mark stays until it has called for its full time, so that a restart does not end the
    /// call.
    is_marked_restored: bool,
    /// When a record last found no room in the queue.
    overflowed: Option<Instant>,
}

/// What the writer has taken from the queue.
pub(super) struct Batch {
    pub(super) changes: Changes,
    pub(super) waiting: Vec<OnWritten>,
    /// Whether the write before this one failed.
    pub(super) is_retry: bool,
}

impl Queue {
    pub(super) fn push(&mut self, mut changes: Changes) {
        if self.changes.len() >= MOST_WAITING {
            changes.keep_only_keys_of(&self.changes);
            self.overflowed = Some(Instant::now());
        }
        self.changes.merge(changes);
    }

    /// Whether the writer can sleep. While the disk fails, new changes alone do not wake it.
    pub(super) fn is_idle(&self) -> bool {
        self.waiting.is_empty() && (self.changes.is_empty() || self.failure.is_some())
    }

    pub(super) fn begin_write(&mut self) -> Batch {
        self.writing_since = Some(Instant::now());
        Batch {
            changes: std::mem::take(&mut self.changes),
            waiting: std::mem::take(&mut self.waiting),
            is_retry: self.failure.is_some(),
        }
    }

    /// Changes that could not be written are queued again, unless a newer one has the same key.
    pub(super) fn end_write(&mut self, changes: Changes, failure: Option<StoreError>) {
        if failure.is_some() {
            let newer = std::mem::replace(&mut self.changes, changes);
            self.changes.merge(newer);
        } else if let Some(since_backup) = &mut self.since_backup {
            since_backup.merge(changes);
        }
        self.failure = failure;
        self.writing_since = None;
    }

    pub(super) fn note_damage(&mut self, set_aside: Option<PathBuf>) {
        self.set_aside = set_aside;
        self.loss_found = Some(Instant::now());
    }

    pub(super) fn note_restored(&mut self) {
        self.loss_found = Some(Instant::now());
        self.is_marked_restored = true;
    }

    /// Ends the call about damage once the folder has been taken away, and the call about a restore
    /// once it has lasted its time.
    pub(super) fn review_losses(&mut self, set_aside: Option<PathBuf>) {
        if self.set_aside.is_some() && set_aside.is_none() {
            self.loss_found = None;
        }
        self.set_aside = set_aside;

        if self.is_marked_restored && !still_calls(self.loss_found) {
            self.is_marked_restored = false;
            self.changes.delete(RESTORED_KEY.into());
        }
    }

    /// The technical alarm about records that the store of `owner` has lost, if it has lost any.
    pub(super) fn content_fault(&self, owner: &str) -> Option<Fault> {
        let is_recent = still_calls(self.loss_found);
        if let Some(folder) = &self.set_aside {
            return Some(Fault {
                condition: "storage_damaged",
                priority: if is_recent {
                    Priority::Medium
                } else {
                    Priority::Low
                },
                reason: format!(
                    "{owner} has lost saved records: {ADVICE}. An engineer must take {} away",
                    folder.display()
                ),
            });
        }
        if still_calls(self.overflowed) {
            return Some(Fault {
                condition: "storage_damaged",
                priority: Priority::Medium,
                reason: format!(
                    "{owner} has had to drop records that it could not save, so its history has \
                     gaps"
                ),
            });
        }
        if is_recent {
            return Some(Fault {
                condition: "storage_restored",
                priority: Priority::Medium,
                reason: format!("{owner} has gone back to a backup: {ADVICE}"),
            });
        }
        None
    }
}

fn still_calls(since: Option<Instant>) -> bool {
    since.is_some_and(|since| since.elapsed() < CALLS_FOR)
}
