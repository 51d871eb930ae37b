//! Durable records in sled, written by a thread of their own so that no actor waits for the disk.

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, RwLock, Weak};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The layout of keys and values. Changing either needs a new number and a migration from the old one.
const FORMAT: u32 = 1;
const FORMAT_KEY: &str = "format";
const RETRY: Duration = Duration::from_secs(2);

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
    /// The disk failed, is full, or holds something else.
    #[error("{0}: {1}")]
    Failed(PathBuf, String),
}

/// Records to put and delete, all or none.
#[derive(Debug, Default)]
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

    /// Whether there is nothing to write.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

type Done = Box<dyn FnOnce(bool) + Send>;

/// A folder of records. Writes that fail are kept and tried again, the newest for each key.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    folder: PathBuf,
    /// None while it cannot be opened.
    database: RwLock<Option<Database>>,
    queue: Mutex<Queue>,
    wake: Condvar,
}

#[derive(Default)]
struct Queue {
    changes: Changes,
    waiting: Vec<Done>,
    failure: Option<StoreError>,
}

struct Database {
    sled: sled::Db,
    file: File,
}

impl Store {
    /// Opens the store, creating it if need be.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        Self::start(folder, Ok(Database::open(folder)?))
    }

    /// As [`Self::open`], but a store that fails is only reported by [`Self::failure`], and tried again later.
    pub fn open_or_keep_trying(folder: &Path) -> Result<Self, StoreError> {
        match Database::open(folder) {
            Err(error @ (StoreError::InUse(_) | StoreError::Newer(..))) => Err(error),
            database @ (Ok(_) | Err(StoreError::Failed(..))) => Self::start(folder, database),
        }
    }

    fn start(folder: &Path, database: Result<Database, StoreError>) -> Result<Self, StoreError> {
        let queue = Mutex::new(Queue { failure: database.as_ref().err().cloned(), ..Queue::default() });
        let shared = Arc::new(Shared {
            folder: folder.to_owned(),
            database: RwLock::new(database.ok()),
            queue,
            wake: Condvar::new(),
        });
        let weak = Arc::downgrade(&shared);
        let thread = std::thread::Builder::new().name("store".into()).spawn(move || keep_writing(&weak));
        thread.map_err(|error| failed(folder, error))?;
        Ok(Self(shared))
    }

    /// Queues `changes`, and returns at once.
    pub fn write(&self, changes: Changes) {
        self.0.queue().changes.0.extend(changes.0);
        self.0.wake.notify_one();
    }

    /// Calls `done` once everything queued so far is on disk (true) or could not be written (false).
    pub fn when_written(&self, done: impl FnOnce(bool) + Send + 'static) {
        self.0.queue().waiting.push(Box::new(done));
        self.0.wake.notify_one();
    }

    /// Waits for everything queued so far, and says whether it is on disk.
    pub async fn written(&self) -> bool {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        self.when_written(move |is_written| sender.send(is_written).unwrap_or_default());
        receiver.await.unwrap_or(false)
    }

    /// Why writes are failing, while they are.
    pub fn failure(&self) -> Option<StoreError> {
        self.0.queue().failure.clone()
    }

    /// One JSON record. This blocks, and sees only what has been written.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, StoreError> {
        let bytes = self.0.read(|sled| sled.get(key))?;
        bytes.map(|bytes| self.decode(key, &bytes)).transpose()
    }

    /// Every JSON record whose key begins with `prefix`, with the rest of its key, in order. This blocks.
    pub fn list<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<(String, T)>, StoreError> {
        self.decode_all(self.list_bytes(prefix)?)
    }

    /// As [`Self::list`], for records that are not JSON.
    pub fn list_bytes(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, StoreError> {
        self.0.read(|sled| sled.scan_prefix(prefix).map(|entry| entry.map(|entry| split(prefix, entry))).collect())
    }

    /// The first `most` of what [`Self::list`] gives.
    pub fn list_first<T: DeserializeOwned>(&self, prefix: &str, most: usize) -> Result<Vec<(String, T)>, StoreError> {
        let read = |sled: &sled::Db| {
            sled.scan_prefix(prefix).take(most).map(|entry| entry.map(|entry| split(prefix, entry))).collect()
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
        let range = (Bound::Included(prefix.to_owned()), Bound::Excluded(format!("{prefix}{before}")));
        let read = |sled: &sled::Db| {
            sled.range(range).rev().take(most).map(|entry| entry.map(|entry| split(prefix, entry))).collect()
        };
        self.decode_all(self.0.read(read)?)
    }

    fn decode_all<T: DeserializeOwned>(&self, records: Vec<(String, Vec<u8>)>) -> Result<Vec<(String, T)>, StoreError> {
        records.into_iter().map(|(key, bytes)| self.decode(&key, &bytes).map(|value| (key, value))).collect()
    }

    fn decode<T: DeserializeOwned>(&self, key: &str, bytes: &[u8]) -> Result<T, StoreError> {
        serde_json::from_slice(bytes)
            .map_err(|error| failed(&self.0.folder, format!("record {key} is damaged: {error}")))
    }
}

fn split(prefix: &str, (key, value): (sled::IVec, sled::IVec)) -> (String, Vec<u8>) {
    (String::from_utf8_lossy(&key[prefix.len()..]).into_owned(), value.to_vec())
}

fn failed(folder: &Path, cause: impl ToString) -> StoreError {
    StoreError::Failed(folder.to_owned(), cause.to_string())
}

/// Writes whatever has queued up as one batch, so that a burst costs one sync. Ends when the store is dropped.
fn keep_writing(store: &Weak<Shared>) {
    while let Some(store) = store.upgrade() {
        let is_idle =
            |queue: &mut Queue| queue.waiting.is_empty() && (queue.changes.is_empty() || queue.failure.is_some());
        let (mut queue, _) =
            store.wake.wait_timeout_while(store.queue(), RETRY, is_idle).unwrap_or_else(PoisonError::into_inner);
        let (changes, waiting) = (std::mem::take(&mut queue.changes), std::mem::take(&mut queue.waiting));
        let was_failing = queue.failure.is_some();
        drop(queue);

        let failure = if changes.is_empty() && !was_failing { None } else { store.commit(&changes).err() };
        let mut queue = store.queue();
        if failure.is_some() {
            let newer = std::mem::replace(&mut queue.changes, changes);
            queue.changes.0.extend(newer.0);
        }
        let is_written = failure.is_none();
        queue.failure = failure;
        drop(queue);
        waiting.into_iter().for_each(|done| done(is_written));
        if !is_written {
            std::thread::sleep(RETRY / 4);
        }
    }
}

impl Shared {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read<T>(&self, read: impl FnOnce(&sled::Db) -> sled::Result<T>) -> Result<T, StoreError> {
        match &*self.database.read().unwrap_or_else(PoisonError::into_inner) {
            Some(database) => read(&database.sled).map_err(|error| failed(&self.folder, error)),
            None => Err(self.queue().failure.clone().unwrap_or_else(|| failed(&self.folder, "not open"))),
        }
    }

    fn commit(&self, changes: &Changes) -> Result<(), StoreError> {
        let slot = || self.database.write().unwrap_or_else(PoisonError::into_inner);
        if self.read(|_| Ok(())).is_err() {
            *slot() = Some(Database::open(&self.folder)?);
        }
        let database = self.database.read().unwrap_or_else(PoisonError::into_inner);
        let result = database.as_ref().map_or(Ok(()), |database| database.commit(changes));
        drop(database);
        // After one failed write sled fails them all, until it is opened again.
        result.inspect_err(|_| *slot() = None).map_err(|error| failed(&self.folder, error))
    }
}

impl Database {
    fn open(folder: &Path) -> Result<Self, StoreError> {
        // Sled uses several times its cache's size.
        let config = sled::Config::new().path(folder).cache_capacity(2 << 20).flush_every_ms(None);
        let sled = config.open().map_err(|error| match error {
            sled::Error::Io(error) if error.to_string().contains("could not acquire lock") => {
                StoreError::InUse(folder.to_owned())
            }
            error => failed(folder, error),
        })?;
        let database = Self { file: File::open(folder.join("db")).map_err(|error| failed(folder, error))?, sled };
        let stored = database.sled.get(FORMAT_KEY).map_err(|error| failed(folder, error))?;
        match stored.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(|error| failed(folder, error))? {
            Some(FORMAT) => {}
            Some(newer) => return Err(StoreError::Newer(folder.to_owned(), newer)),
            None => {
                let mut changes = Changes::default();
                changes.put(FORMAT_KEY.into(), &FORMAT);
                database.commit(&changes).map_err(|error| failed(folder, error))?;
            }
        }
        Ok(database)
    }

    fn commit(&self, changes: &Changes) -> sled::Result<()> {
        let mut batch = sled::Batch::default();
        for (key, value) in &changes.0 {
            match value {
                Some(value) => batch.insert(key.as_str(), value.as_slice()),
                None => batch.remove(key.as_str()),
            }
        }
        self.sled.apply_batch(batch)?;
        self.sled.flush()?;
        // Sled's own flush uses sync_file_range, which does not survive a power cut.
        Ok(self.file.sync_data()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(store: &Store, key: &str, value: u32) {
        let mut changes = Changes::default();
        changes.put(key.into(), &value);
        store.write(changes);
    }

    #[tokio::test]
    async fn records_are_listed_in_order_and_paged_backwards() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        [("a/2", 2), ("a/1", 1), ("b/1", 9), ("a/3", 3)].into_iter().for_each(|(key, value)| put(&store, key, value));
        assert!(store.written().await);
        assert_eq!(store.list("a/").unwrap(), [("1".to_owned(), 1), ("2".to_owned(), 2), ("3".to_owned(), 3)]);
        assert_eq!(store.list_back("a/", "3", 1).unwrap(), [("2".to_owned(), 2)]);
        assert!(matches!(Store::open(folder.path()), Err(StoreError::InUse(_))));
    }

    #[tokio::test]
    async fn writes_are_kept_while_the_disk_fails_and_land_when_it_works() {
        let parent = tempfile::tempdir().unwrap();
        let folder = parent.path().join("data");
        std::fs::write(&folder, "a file where the folder should be").unwrap();
        let store = Store::open_or_keep_trying(&folder).unwrap();
        put(&store, "key", 1);
        assert!(!store.written().await && store.failure().is_some());
        std::fs::remove_file(&folder).unwrap();
        assert!(store.written().await && store.failure().is_none());
        assert_eq!(store.get("key").unwrap(), Some(1));
    }

    #[test]
    fn a_store_from_a_newer_version_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open(folder.path()).unwrap();
        database.commit(&Changes(BTreeMap::from([(FORMAT_KEY.into(), Some(b"2".to_vec()))]))).unwrap();
        // A copy, because sled releases its lock on a thread of its own.
        let copy = tempfile::tempdir().unwrap();
        for name in ["db", "conf"] {
            std::fs::copy(folder.path().join(name), copy.path().join(name)).unwrap();
        }
        assert!(matches!(Store::open_or_keep_trying(copy.path()), Err(StoreError::Newer(_, 2))));
    }
}
