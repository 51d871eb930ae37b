//! The state that a store's handles, its writer and its backups share.

use std::fs::File;
use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};

use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};

use super::changes::Changes;
use super::damage::{self, Opened};
use super::database::{Database, check_format};
use super::error::StoreError;
use super::folder::lock;
use super::layout::STORE;
use super::queue::Queue;
use super::stand_in::StandIn;

/// Is shown each change as it is queued.
pub(super) type Tap = Box<dyn Fn(&Changes) + Send + Sync>;

pub(super) struct Shared {
    pub(super) folder: PathBuf,
    /// None while it cannot be opened.
    database: RwLock<Option<Database>>,
    /// What is read in place of a database that cannot be opened.
    stand_in: Mutex<Option<StandIn>>,
    /// Keeps other processes out. It comes after the database, so that it is released after that
    /// has been closed.
    lock_file: Mutex<Option<File>>,
    queue: Mutex<Queue>,
    /// Wakes the writer when something has been queued.
    pub(super) wake: Condvar,
    pub(super) tap: RwLock<Option<Tap>>,
}

// `Store` promises to be unwind safe, which the locks of parking_lot are not by themselves. In a
// service a panic ends the process, and a caller's tap runs under a lock that only reads.
impl RefUnwindSafe for Shared {}

impl Shared {
    pub(super) fn closed(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            database: RwLock::new(None),
            stand_in: Mutex::new(None),
            lock_file: Mutex::new(None),
            queue: Mutex::default(),
            wake: Condvar::new(),
            tap: RwLock::new(None),
        }
    }

    /// Reads a copy, so that nothing is repaired, and nothing comes to belong to whoever makes the
    /// backup.
    pub(super) fn open_to_read(folder: &Path) -> Result<Self, StoreError> {
        let _lock = lock(folder)?;
        check_format(&folder.join(STORE))?;
        let Some(copy) = StandIn::of(folder).filter(|copy| !copy.database.has_lost_commits) else {
            let cause = "the store is damaged, or there is no room for a temporary copy";
            return Err(StoreError::failed(folder, cause));
        };

        let shared = Self::closed(folder);
        *shared.stand_in.lock() = Some(copy);
        Ok(shared)
    }

    pub(super) fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock()
    }

    pub(super) fn open(&self) -> Result<(), StoreError> {
        let mut lock_file = self.lock_file.lock();
        if lock_file.is_none() {
            *lock_file = Some(lock(&self.folder)?);
        }

        match damage::open(&self.folder)? {
            Opened::Whole(database) => self.take_into_use(database),
            Opened::AfterDamage(database) => {
                self.take_into_use(database);
                self.note_damage();
            }
        }
        Ok(())
    }

    /// Reads from a copy, if one can be made, until the database opens.
    pub(super) fn use_stand_in(&self, failure: StoreError) {
        self.queue().failure = Some(failure);
        let copy = StandIn::of(&self.folder);
        *self.stand_in.lock() = copy;
    }

    pub(super) fn start_afresh(&self, cause: &StoreError) {
        let mut database = self.database.write();
        // It must be closed before its folder is moved.
        *database = None;
        match damage::start_afresh(&self.folder, cause) {
            Ok(empty) => *database = Some(empty),
            Err(error) => self.queue().failure = Some(error),
        }
        self.note_damage();
    }

    pub(super) fn read<T>(
        &self,
        read: impl FnOnce(&sled::Db) -> sled::Result<T>,
    ) -> Result<T, StoreError> {
        let Some(result) = self.read_if_open(read) else {
            let failure = self.queue().failure.clone();
            return Err(failure.unwrap_or_else(|| StoreError::failed(&self.folder, "not open")));
        };
        result.map_err(|error| StoreError::of_sled(&self.folder, &error))
    }

    /// Writes `changes`, after opening the database if it is closed.
    pub(super) fn commit(&self, changes: &Changes) -> Result<(), StoreError> {
        let is_closed = self.database.read().is_none();
        if is_closed {
            self.open()?;
        }

        let committed = match &*self.database.read() {
            Some(database) => database.commit(changes),
            None => Ok(()),
        };
        if let Err(error) = committed {
            // After one failed write sled fails them all, until it is opened again.
            *self.database.write() = None;
            return Err(StoreError::failed(&self.folder, error));
        }
        Ok(())
    }

    fn read_if_open<T>(&self, read: impl FnOnce(&sled::Db) -> T) -> Option<T> {
        // This is held throughout, so that the stand-in cannot be replaced between the two looks.
        let database = self.database.read();
        if let Some(database) = &*database {
            return Some(read(&database.sled));
        }
        let stand_in = self.stand_in.lock();
        Some(read(&stand_in.as_ref()?.database.sled))
    }

    fn take_into_use(&self, database: Database) {
        *self.database.write() = Some(database);
        *self.stand_in.lock() = None;
    }

    fn note_damage(&self) {
        let set_aside = damage::set_aside_in(&self.folder);
        self.queue().note_damage(set_aside);
    }
}
