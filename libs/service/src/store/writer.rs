//! The thread that writes a store's queue.

use std::sync::{PoisonError, Weak};
use std::time::{Duration, Instant};

use super::{CALLS_FOR, Changes, Queue, RESTORED_KEY, Shared, StoreError, damage, failed};

const RETRY: Duration = Duration::from_secs(2);

/// Writes whatever has queued up as one batch, so that a burst costs one sync. Ends when the store is dropped.
pub(super) fn keep_writing(store: &Weak<Shared>) {
    let mut looked: Option<Instant> = None;
    while let Some(store) = store.upgrade() {
        if looked.is_none_or(|at| at.elapsed() >= RETRY) {
            store.look_for_damaged();
            looked = Some(Instant::now());
        }
        let is_idle = |queue: &mut Queue| {
            queue.waiting.is_empty() && (queue.changes.is_empty() || queue.failure.is_some())
        };
        let (mut queue, _) = store
            .wake
            .wait_timeout_while(store.queue(), RETRY, is_idle)
            .unwrap_or_else(PoisonError::into_inner);
        let (changes, waiting) = (
            std::mem::take(&mut queue.changes),
            std::mem::take(&mut queue.waiting),
        );
        let was_failing = queue.failure.is_some();
        queue.writing_since = Some(Instant::now());
        drop(queue);

        let failure = if changes.is_empty() && !was_failing {
            None
        } else {
            store.commit(&changes).err()
        };
        let is_written = failure.is_none();
        let mut queue = store.queue();
        if !is_written {
            let newer = std::mem::replace(&mut queue.changes, changes);
            queue.changes.0.extend(newer.0);
        } else if let Some(since_backup) = &mut queue.since_backup {
            since_backup.0.extend(changes.0);
        }
        (queue.failure, queue.writing_since) = (failure, None);
        drop(queue);
        waiting.into_iter().for_each(|done| done(is_written));
    }
}

impl Shared {
    fn look_for_damaged(&self) {
        let found = damage::set_aside_in(&self.folder);
        let mut queue = self.queue();
        if std::mem::replace(&mut queue.set_aside, found).is_some() && queue.set_aside.is_none() {
            queue.upset = None;
        }
        if queue.is_marked_restored && queue.upset.is_none_or(|at| at.elapsed() >= CALLS_FOR) {
            queue.is_marked_restored = false;
            queue.changes.delete(RESTORED_KEY.into());
        }
    }

    fn commit(&self, changes: &Changes) -> Result<(), StoreError> {
        let database = || self.database.read().unwrap_or_else(PoisonError::into_inner);
        if database().is_none() {
            self.open()?;
        }
        let result = database()
            .as_ref()
            .map_or(Ok(()), |database| database.commit(changes));
        // After one failed write sled fails them all, until it is opened again.
        let close = |_: &_| {
            *self
                .database
                .write()
                .unwrap_or_else(PoisonError::into_inner) = None
        };
        result
            .inspect_err(close)
            .map_err(|error| failed(&self.folder, error))
    }
}
