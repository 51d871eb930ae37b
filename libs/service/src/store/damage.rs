//! Opens a store at start-up, and sets it aside if it is damaged. Nothing is ever deleted.

use std::fs;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::changes::Changes;
use super::database::{Database, SLED_FILE, check_format};
use super::error::StoreError;
use super::folder::{copy_folder, move_into};
use super::layout::STORE;
use crate::clock::{run_id, unix_ms};

const SET_ASIDE: &str = "damaged-";
/// Sled repairs as it opens, so the store is copied first.
const AS_FOUND: &str = "as-found";
/// Left by a panic inside sled, which would otherwise come again at every start.
const CRASHED: &str = "crashed";
/// Beside the store, so that a store which has vanished is not taken for a first start.
const HAS_STORE: &str = "has-store";
/// Copying and reading through a larger store would keep the service from starting for too long.
const LARGEST_CHECKED_BYTES: u64 = 128 << 20;

/// The stores that are being opened, for the panic hook.
static OPENING: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A database that is ready for use.
pub(super) enum Opened {
    Whole(Database),
    /// What was found has been set aside, and some or all of its records are lost.
    AfterDamage(Database),
}

/// How much of a store is read when it is opened.
#[derive(Clone, Copy, PartialEq)]
enum Check {
    EveryRecord,
    OpeningOnly,
}

pub(super) fn open(data_dir: &Path) -> Result<Opened, StoreError> {
    let store = data_dir.join(STORE);
    check_format(&store)?;

    let database = match open_as_found(data_dir) {
        Ok(database) => database,
        Err(error @ StoreError::Damaged(..)) => {
            return start_afresh(data_dir, &error).map(Opened::AfterDamage);
        }
        Err(error) => {
            discard_copy(data_dir);
            return Err(error);
        }
    };
    // If this fails, the store can still be used, and the next start tries again.
    let _ = fs::write(data_dir.join(HAS_STORE), "");

    if !database.has_lost_commits {
        discard_copy(data_dir);
        return Ok(Opened::Whole(database));
    }

    tracing::error!(
        store = %store.display(),
        "the store has lost its latest records; going on with the rest"
    );
    set_aside(data_dir, &[AS_FOUND])?;
    // An empty commit makes the two numbers agree again, so that the loss is reported once.
    database
        .commit(&Changes::default())
        .map_err(|error| StoreError::of_sled(&store, &error))?;
    Ok(Opened::AfterDamage(database))
}

/// Sets the store aside, and opens an empty one in its place.
pub(super) fn start_afresh(data_dir: &Path, cause: &StoreError) -> Result<Database, StoreError> {
    tracing::error!(%cause, "setting the store aside, and going on with an empty one");
    set_aside(data_dir, &[AS_FOUND, STORE])?;
    Database::open(&data_dir.join(STORE))
}

/// A damaged store that nobody has taken away yet.
pub(super) fn set_aside_in(data_dir: &Path) -> Option<PathBuf> {
    let mut entries = fs::read_dir(data_dir).ok()?.flatten();
    entries
        .find(|entry| entry.file_name().to_string_lossy().starts_with(SET_ASIDE))
        .map(|entry| entry.path())
}

/// Marks each store that is being opened as the cause of the panic that is ending the process.
pub(crate) fn handle_panic() {
    // The thread that has panicked may hold the lock, so waiting for it could last for ever.
    let Some(opening) = OPENING.try_lock() else {
        return;
    };
    for store in opening.iter() {
        let _ = fs::write(store.join(CRASHED), "");
    }
}

/// Opens the store that is there, and leaves a copy of how it was if it is small enough.
fn open_as_found(data_dir: &Path) -> Result<Database, StoreError> {
    let store = data_dir.join(STORE);
    if store.join(CRASHED).exists() {
        return Err(StoreError::damaged(
            &store,
            "reading it crashed the process",
        ));
    }
    if data_dir.join(HAS_STORE).exists() && !store.exists() {
        return Err(StoreError::damaged(&store, "it is gone"));
    }

    let check = match fs::metadata(store.join(SLED_FILE)) {
        Ok(file) if file.len() <= LARGEST_CHECKED_BYTES => Check::EveryRecord,
        _ => Check::OpeningOnly,
    };
    let copy = data_dir.join(AS_FOUND);
    discard_copy(data_dir);
    if check == Check::EveryRecord {
        let copied = copy_folder(&store, &copy);
        if copied.is_err() {
            discard_copy(data_dir);
        }
    }

    let opened = open_noting_panics(&store, check);
    if let Err(StoreError::Failed(..)) = opened {
        // The copy may have taken the last of the room.
        let has_made_room = fs::remove_dir_all(&copy).is_ok();
        if has_made_room {
            return open_noting_panics(&store, check);
        }
    }
    opened
}

/// The lock is not held while sled runs, so that [`handle_panic`] can take it.
fn open_noting_panics(store: &Path, check: Check) -> Result<Database, StoreError> {
    OPENING.lock().push(store.to_owned());
    let opened = open_and_check(store, check);
    OPENING.lock().retain(|other| other != store);
    opened
}

fn open_and_check(store: &Path, check: Check) -> Result<Database, StoreError> {
    let database = Database::open(store)?;
    if check == Check::EveryRecord {
        database
            .read_through()
            .map_err(|error| StoreError::of_sled(store, &error))?;
    }
    Ok(database)
}

fn discard_copy(data_dir: &Path) {
    // Usually this fails only because there is no copy.
    let _ = fs::remove_dir_all(data_dir.join(AS_FOUND));
}

fn set_aside(data_dir: &Path, names: &[&str]) -> Result<(), StoreError> {
    let folder = format!("{SET_ASIDE}{}-{:04x}", unix_ms(), run_id() as u16);
    move_into(data_dir, names, &folder).map_err(|error| StoreError::failed(data_dir, error))?;
    Ok(())
}
