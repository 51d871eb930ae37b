//! The thread that writes a store's queue.

use std::sync::Weak;
use std::time::{Duration, Instant};

use super::damage;
use super::queue::Batch;
use super::shared::Shared;

const RETRY: Duration = Duration::from_secs(2);

/// Writes whatever has queued up as one batch, so that a burst costs one sync. Ends when the store
/// is dropped.
pub(super) fn keep_writing(store: &Weak<Shared>) {
    let mut reviewed: Option<Instant> = None;
    while let Some(store) = store.upgrade() {
        if reviewed.is_none_or(|at| at.elapsed() >= RETRY) {
            let set_aside = damage::set_aside_in(&store.folder);
            store.queue().review_losses(set_aside);
            reviewed = Some(Instant::now());
        }

        let batch = next_batch(&store);
        write(&store, batch);
    }
}

/// Waits for work, but no longer than until a failed write is to be tried again.
fn next_batch(store: &Shared) -> Batch {
    let mut queue = store.queue();
    store
        .wake
        .wait_while_for(&mut queue, |queue| queue.is_idle(), RETRY);
    queue.begin_write()
}

fn write(store: &Shared, batch: Batch) {
    // A retry commits even when it has no changes, to find out whether the disk works again.
    let failure = if batch.changes.is_empty() && !batch.is_retry {
        None
    } else {
        store.commit(&batch.changes).err()
    };
    let is_written = failure.is_none();
    store.queue().end_write(batch.changes, failure);

    for on_written in batch.waiting {
        on_written(is_written);
    }
}
