//! Durable records in sled, written by a thread of their own so that no actor waits for the disk.

mod backup;
mod damage;
mod database;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, RwLock};
use std::time::{Duration, Instant};

use alarm_engine::{Fault, Priority};
use serde::Serialize;
use serde::de::DeserializeOwned;

#[cfg(any(test, fuzzing))]
pub(crate) use self::backup::fuzz_records;
pub use self::backup::{Owner, back_up, restore};
pub(crate) use self::damage::handle_panic;
use self::database::{Database, FORMAT};

const OWNER_KEY: &str = "owner";
const RESTORED_KEY: &str = "restored";
/// A write that takes longer than this counts as failing.
const STALLED: Duration = Duration::from_secs(4);
/// Weeks of a ward's records. Beyond it, while the disk fails, only those that already wait are kept up to date.
const MOST_WAITING: usize = 200_000;
/// How long damage or a restore calls somebody.
const CALLS_FOR: Duration = Duration::from_secs(600);

/// Why a store cannot be used.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// Two services were given the same folder.
    #[error("{0} is in use by another Wardwatch process")]
    InUse(PathBuf),
    /// Writing to it could destroy what a newer version stored.
    #[error("{0} was written by a newer Wardwatch (format {1}; this one reads {FORMAT})")]
    Newer(PathBuf, u32),
    /// What is on the disk makes no sense.
    #[error("{0} is damaged: {1}")]
    Damaged(PathBuf, String),
    /// The disk failed, is full, or holds something else.
    #[error("{0}: {1}")]
    Failed(PathBuf, String),
}

/// Records to put and delete, all or none.
#[derive(Clone, Debug, Default)]
pub struct Changes(BTreeMap<String, Option<Vec<u8>>>);

impl Changes {
    /// Stores `value` as JSON.
    pub fn put(&mut self, key: String, value: &impl Serialize) {
        match serde_json::to_vec(value) {
            Ok(bytes) => self.put_bytes(key, bytes),
            Err(error) => tracing::error!(key, %error, "a record could not be encoded"),
        }
    }

    /// Stores `bytes` as they are.
    pub fn put_bytes(&mut self, key: String, bytes: Vec<u8>) {
        self.0.insert(key, Some(bytes));
    }

    /// Deletes a record.
    pub fn delete(&mut self, key: String) {
        self.0.insert(key, None);
    }

    /// Stores `bytes` or, given none, deletes the record.
    pub fn set(&mut self, key: String, bytes: Option<Vec<u8>>) {
        self.0.insert(key, bytes);
    }

    /// Each key with its new value, or none if it is deleted.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Option<&[u8]>)> {
        self.0
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_deref()))
    }

    /// Whether there is nothing to write.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

type Done = Box<dyn FnOnce(bool) + Send>;

type Tap = Box<dyn Fn(&Changes) + Send + Sync>;

/// A folder of records. Writes that fail are kept and tried again, the newest for each key.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.folder.fmt(f)
    }
}

struct Shared {
    folder: PathBuf,
    /// None while it cannot be opened.
    database: RwLock<Option<Database>>,
    /// What is read in place of a database that cannot be opened.
    stand_in: Mutex<Option<(Database, tempfile::TempDir)>>,
    lock: Mutex<Option<File>>,
    queue: Mutex<Queue>,
    wake: Condvar,
    tap: RwLock<Option<Tap>>,
}

#[derive(Default)]
struct Queue {
    changes: Changes,
    waiting: Vec<Done>,
    failure: Option<StoreError>,
    writing_since: Option<Instant>,
    /// What has been written since a backup began.
    since_backup: Option<Changes>,
    set_aside: Option<PathBuf>,
    /// When this run found damage, or a backup that had just been restored.
    upset: Option<Instant>,
    /// The mark stays until it has called for its full time, so that a restart does not end the call.
    is_marked_restored: bool,
    /// When a record last found no room in the queue.
    overflowed: Option<Instant>,
}

fn lock(folder: &Path) -> Result<File, StoreError> {
    let file =
        crate::create_private_folder(folder).and_then(|()| File::create(folder.join("lock")));
    let file = file.map_err(|error| failed(folder, error))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse(folder.to_owned())),
        Err(TryLockError::Error(error)) => Err(failed(folder, error)),
    }
}

impl Store {
    /// Opens the store, creating it if need be. Only one that is in use or newer is refused: one that is damaged is set
    /// aside, one that fails is tried again later, and [`Self::faults`] says so.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let store = Self::closed(folder);
        match store.0.open() {
            Err(error @ (StoreError::InUse(_) | StoreError::Newer(..))) => return Err(error),
            Err(error @ (StoreError::Damaged(..) | StoreError::Failed(..))) => {
                store.0.queue().failure = Some(error);
                *store
                    .0
                    .stand_in
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner) = stand_in(folder);
            }
            Ok(()) => {}
        }
        if matches!(store.get(RESTORED_KEY), Ok(Some(true))) {
            let mut queue = store.0.queue();
            (queue.upset, queue.is_marked_restored) = (Some(Instant::now()), true);
        }
        let weak = Arc::downgrade(&store.0);
        let thread = std::thread::Builder::new()
            .name("store".into())
            .spawn(move || writer::keep_writing(&weak));
        thread.map_err(|error| failed(folder, error))?;
        Ok(store)
    }

    fn closed(folder: &Path) -> Self {
        let (database, stand_in, lock, queue, wake, tap) = Default::default();
        Self(Arc::new(Shared {
            folder: folder.to_owned(),
            database,
            stand_in,
            lock,
            queue,
            wake,
            tap,
        }))
    }

    /// Reads a copy, so that nothing is repaired, and nothing comes to belong to whoever makes the backup.
    fn open_to_read(folder: &Path) -> Result<Self, StoreError> {
        let store = Self::closed(folder);
        let _lock = lock(folder)?;
        database::check_format(&folder.join(damage::STORE))?;
        let copy = stand_in(folder).filter(|(database, _)| !database.has_lost_commits);
        let copy = copy.ok_or_else(|| {
            failed(
                folder,
                "the store is damaged, or there is no room for a temporary copy",
            )
        })?;
        *store
            .0
            .stand_in
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = Some(copy);
        Ok(store)
    }

    /// Sets the store aside because its records cannot be used, and goes on with an empty one.
    pub fn start_afresh(&self, cause: &StoreError) {
        let mut database = self
            .0
            .database
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        *database = None;
        *database = damage::afresh(&self.0.folder, cause)
            .inspect_err(|error| self.0.queue().failure = Some(error.clone()))
            .ok();
        self.0.note_damage();
    }

    /// Queues `changes`, and returns at once.
    pub fn write(&self, mut changes: Changes) {
        if changes.is_empty() {
            return;
        }
        self.0
            .tap
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .for_each(|tap| tap(&changes));
        let queue = &mut *self.0.queue();
        if queue.changes.0.len() >= MOST_WAITING {
            changes.0.retain(|key, _| queue.changes.0.contains_key(key));
            queue.overflowed = Some(Instant::now());
        }
        queue.changes.0.extend(changes.0);
        self.0.wake.notify_one();
    }

    /// Shows `tap` each change from now on, as it is queued. It replaces any earlier one.
    pub fn tap(&self, tap: Tap) {
        *self.0.tap.write().unwrap_or_else(PoisonError::into_inner) = Some(tap);
    }

    /// Calls `done` once everything queued so far is on disk (true) or could not be written (false).
    pub fn when_written(&self, done: impl FnOnce(bool) + Send + 'static) {
        if self.failure().is_some() {
            return done(false);
        }
        self.0.queue().waiting.push(Box::new(done));
        self.0.wake.notify_one();
    }

    /// Waits for everything queued so far, unless the disk hangs, and says whether it is on disk.
    pub async fn written(&self) -> bool {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        self.when_written(move |is_written| sender.send(is_written).unwrap_or_default());
        matches!(tokio::time::timeout(STALLED, receiver).await, Ok(Ok(true)))
    }

    /// How many records wait for the disk.
    pub fn waiting(&self) -> usize {
        self.0.queue().changes.0.len()
    }

    /// Why writes are failing, while they are.
    pub fn failure(&self) -> Option<StoreError> {
        let queue = self.0.queue();
        let stalled = queue
            .writing_since
            .filter(|since| since.elapsed() > STALLED);
        queue
            .failure
            .clone()
            .or_else(|| stalled.map(|_| failed(&self.0.folder, "the disk does not answer")))
    }

    /// The technical alarms of the store of `owner`, such as "The hub", by name.
    pub fn faults(&self, owner: &str) -> [(&'static str, Option<Fault>); 2] {
        let fault = |condition, priority, reason| Fault {
            condition,
            priority,
            reason,
        };
        let failing = self.failure().map(|error| {
            fault(
                "storage_failed",
                Priority::Medium,
                format!("{owner} cannot save: {error}"),
            )
        });
        let queue = self.0.queue();
        let is_recent = queue.upset.is_some_and(|at| at.elapsed() < CALLS_FOR);
        let (priority, advice) = (
            if is_recent {
                Priority::Medium
            } else {
                Priority::Low
            },
            "check the patients' names and limits",
        );
        let upset = match &queue.set_aside {
            Some(folder) => Some(fault(
                "storage_damaged",
                priority,
                format!(
                    "{owner} has lost saved records: {advice}. An engineer must take {} away",
                    folder.display()
                ),
            )),
            None if queue.overflowed.is_some_and(|at| at.elapsed() < CALLS_FOR) => Some(fault(
                "storage_damaged",
                Priority::Medium,
                format!(
                    "{owner} has had to drop records that it could not save, so its history has gaps"
                ),
            )),
            None => is_recent.then(|| {
                fault(
                    "storage_restored",
                    priority,
                    format!("{owner} has gone back to a backup: {advice}"),
                )
            }),
        };
        [("storage", failing), ("storage content", upset)]
    }

    /// One JSON record. This blocks, and sees only what has been written.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, StoreError> {
        self.get_bytes(key)?
            .map(|bytes| self.decode(key, &bytes))
            .transpose()
    }

    /// As [`Self::get`], without decoding.
    pub fn get_bytes(&self, key: &str) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self
            .0
            .read(|sled| sled.get(key))?
            .map(|bytes| bytes.to_vec()))
    }

    /// Every JSON record whose key begins with `prefix`, with the rest of its key, in order. This blocks.
    pub fn list<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<(String, T)>, StoreError> {
        self.decode_all(self.list_bytes(prefix)?)
    }

    /// As [`Self::list`], for records that are not JSON.
    pub fn list_bytes(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, StoreError> {
        self.0.read(|sled| {
            sled.scan_prefix(prefix)
                .map(|entry| entry.map(|entry| split(prefix, entry)))
                .collect()
        })
    }

    /// The first `most` of what [`Self::list`] gives.
    pub fn list_first<T: DeserializeOwned>(
        &self,
        prefix: &str,
        most: usize,
    ) -> Result<Vec<(String, T)>, StoreError> {
        let read = |sled: &sled::Db| {
            sled.scan_prefix(prefix)
                .take(most)
                .map(|entry| entry.map(|entry| split(prefix, entry)))
                .collect()
        };
        self.decode_all(self.0.read(read)?)
    }

    /// Up to `most` JSON records under `prefix` whose rest of key sorts below `before`, last first. This blocks.
    pub fn list_back<T: DeserializeOwned>(
        &self,
        prefix: &str,
        before: &str,
        most: usize,
    ) -> Result<Vec<(String, T)>, StoreError> {
        let range = (
            Bound::Included(prefix.to_owned()),
            Bound::Excluded(format!("{prefix}{before}")),
        );
        let read = |sled: &sled::Db| {
            sled.range(range)
                .rev()
                .take(most)
                .map(|entry| entry.map(|entry| split(prefix, entry)))
                .collect()
        };
        self.decode_all(self.0.read(read)?)
    }

    fn decode_all<T: DeserializeOwned>(
        &self,
        records: Vec<(String, Vec<u8>)>,
    ) -> Result<Vec<(String, T)>, StoreError> {
        records
            .into_iter()
            .map(|(key, bytes)| self.decode(&key, &bytes).map(|value| (key, value)))
            .collect()
    }

    fn decode<T: DeserializeOwned>(&self, key: &str, bytes: &[u8]) -> Result<T, StoreError> {
        serde_json::from_slice(bytes).map_err(|error| {
            StoreError::Damaged(
                self.0.folder.clone(),
                format!("record {key}: {:?}", error.classify()),
            )
        })
    }
}

fn split(prefix: &str, (key, value): (sled::IVec, sled::IVec)) -> (String, Vec<u8>) {
    (
        String::from_utf8_lossy(&key[prefix.len()..]).into_owned(),
        value.to_vec(),
    )
}

fn failed(folder: &Path, cause: impl ToString) -> StoreError {
    StoreError::Failed(folder.to_owned(), cause.to_string())
}

/// Sled does not open on a full disk, but a copy in memory does, so a service can still take up where it stopped.
fn stand_in(folder: &Path) -> Option<(Database, tempfile::TempDir)> {
    [PathBuf::from("/dev/shm"), std::env::temp_dir()]
        .iter()
        .find_map(|place| {
            let copy = tempfile::tempdir_in(place).ok()?;
            crate::create_private_folder(&copy.path().join("private")).ok()?;
            damage::copy_folder(&folder.join(damage::STORE), &copy.path().join("private")).ok()?;
            Some((Database::open(&copy.path().join("private")).ok()?, copy))
        })
}

impl Shared {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn open(&self) -> Result<(), StoreError> {
        let mut held = self.lock.lock().unwrap_or_else(PoisonError::into_inner);
        if held.is_none() {
            *held = Some(lock(&self.folder)?);
        }
        let (database, is_damaged) = damage::open(&self.folder)?;
        *self
            .database
            .write()
            .unwrap_or_else(PoisonError::into_inner) = Some(database);
        *self.stand_in.lock().unwrap_or_else(PoisonError::into_inner) = None;
        if is_damaged {
            self.note_damage();
        }
        Ok(())
    }

    fn note_damage(&self) {
        let set_aside = damage::set_aside_in(&self.folder);
        let mut queue = self.queue();
        (queue.set_aside, queue.upset) = (set_aside, Some(Instant::now()));
    }

    fn read<T>(&self, read: impl FnOnce(&sled::Db) -> sled::Result<T>) -> Result<T, StoreError> {
        let result = match &*self.database.read().unwrap_or_else(PoisonError::into_inner) {
            Some(database) => Some(read(&database.sled)),
            None => self
                .stand_in
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .as_ref()
                .map(|(copy, _)| read(&copy.sled)),
        };
        let result = result.ok_or_else(|| {
            self.queue()
                .failure
                .clone()
                .unwrap_or_else(|| failed(&self.folder, "not open"))
        })?;
        result.map_err(|error| database::classified(&self.folder, &error))
    }
}
