//! Durable records in sled, written by a thread of their own so that no actor waits for the disk.

mod backup;
mod changes;
mod damage;
mod database;
mod error;
mod folder;
mod layout;
mod queue;
mod read;
mod shared;
mod stand_in;
#[cfg(test)]
mod tests;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use alarm_engine::{Fault, Priority};

#[cfg(any(test, fuzzing))]
pub(crate) use self::backup::fuzz_records;
pub use self::backup::{Owner, back_up, restore};
pub use self::changes::Changes;
pub(crate) use self::damage::handle_panic;
pub use self::error::StoreError;
use self::layout::{OWNER_KEY, RESTORED_KEY};
use self::shared::{Shared, Tap};

/// A write that takes longer than this counts as failing.
const STALLED: Duration = Duration::from_secs(4);

/// A folder of records. Writes that fail are kept and tried again, the newest for each key.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.folder.fmt(f)
    }
}

impl Store {
    /// Opens the store, creating it if need be. Only one that is in use or newer is refused: one
    /// that is damaged is set aside, one that fails is tried again later, and [`Self::faults`] says
    /// so.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let store = Self(Arc::new(Shared::closed(folder)));
        match store.0.open() {
            Err(error @ (StoreError::InUse(_) | StoreError::Newer(..))) => return Err(error),
            Err(error @ (StoreError::Damaged(..) | StoreError::Failed(..))) => {
                store.0.use_stand_in(error);
            }
            Ok(()) => {}
        }
        if matches!(store.get(RESTORED_KEY), Ok(Some(true))) {
            store.0.queue().note_restored();
        }

        let shared = Arc::downgrade(&store.0);
        std::thread::Builder::new()
            .name("store".into())
            .spawn(move || writer::keep_writing(&shared))
            .map_err(|error| StoreError::failed(folder, error))?;
        Ok(store)
    }

    /// Sets the store aside because its records cannot be used, and goes on with an empty one.
    pub fn start_afresh(&self, cause: &StoreError) {
        self.0.start_afresh(cause);
    }

    /// Queues `changes`, and returns at once.
    pub fn write(&self, changes: Changes) {
        if changes.is_empty() {
            return;
        }
        if let Some(tap) = &*self.0.tap.read() {
            tap(&changes);
        }

        let mut queue = self.0.queue();
        queue.push(changes);
        self.0.wake.notify_one();
    }

    /// Shows `tap` each change from now on, as it is queued. It replaces any earlier one.
    pub fn tap(&self, tap: Tap) {
        *self.0.tap.write() = Some(tap);
    }

    /// Calls `done` once everything queued so far is on disk (true) or could not be written
    /// (false).
    pub fn when_written(&self, done: impl FnOnce(bool) + Send + 'static) {
        if self.failure().is_some() {
            done(false);
            return;
        }
        self.0.queue().waiting.push(Box::new(done));
        self.0.wake.notify_one();
    }

    /// Waits for everything queued so far, unless the disk hangs, and says whether it is on disk.
    pub async fn written(&self) -> bool {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        self.when_written(move |is_written| {
            // The caller may have stopped waiting.
            let _ = sender.send(is_written);
        });
        matches!(tokio::time::timeout(STALLED, receiver).await, Ok(Ok(true)))
    }

    /// How many records wait for the disk.
    pub fn waiting(&self) -> usize {
        self.0.queue().changes.len()
    }

    /// Why writes are failing, while they are.
    pub fn failure(&self) -> Option<StoreError> {
        let queue = self.0.queue();
        if let Some(failure) = &queue.failure {
            return Some(failure.clone());
        }
        if queue
            .writing_since
            .is_some_and(|since| since.elapsed() > STALLED)
        {
            return Some(StoreError::failed(
                &self.0.folder,
                "the disk does not answer",
            ));
        }
        None
    }

    /// The technical alarms of the store of `owner`, such as "The hub", by name.
    pub fn faults(&self, owner: &str) -> [(&'static str, Option<Fault>); 2] {
        let failing = self.failure().map(|error| Fault {
            condition: "storage_failed",
            priority: Priority::Medium,
            reason: format!("{owner} cannot save: {error}"),
        });
        let content = self.0.queue().content_fault(owner);
        [("storage", failing), ("storage content", content)]
    }

    /// Lets [`back_up`] read the records, through a socket in the store's own folder, which only
    /// its owner can enter. They are marked as `owner`'s.
    pub fn offer_backups(&self, owner: Owner) {
        let mut mark = Changes::default();
        mark.put(OWNER_KEY.into(), &owner.to_string());
        self.write(mark);
        #[cfg(unix)]
        backup::offer(&self.0);
    }
}
