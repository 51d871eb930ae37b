//! Opens a store at start-up, and sets it aside if it is damaged. Nothing is ever deleted.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::database::{Database, check_format, classified};
use super::{Changes, StoreError, failed};

pub(super) const STORE: &str = "store";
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

pub(crate) fn handle_panic() {
    for store in OPENING.try_lock().iter().flat_map(|opening| opening.iter()) {
        fs::write(store.join(CRASHED), "").unwrap_or_default();
    }
}

/// The database, and whether damage was found.
pub(super) fn open(data_dir: &Path) -> Result<(Database, bool), StoreError> {
    let (store, copy) = (data_dir.join(STORE), data_dir.join(AS_FOUND));
    check_format(&store)?;
    let opened = if store.join(CRASHED).exists() {
        Err(StoreError::Damaged(
            store.clone(),
            "reading it crashed the process".into(),
        ))
    } else if data_dir.join(HAS_STORE).exists() && !store.exists() {
        Err(StoreError::Damaged(store.clone(), "it is gone".into()))
    } else {
        let is_small =
            fs::metadata(store.join("db")).is_ok_and(|db| db.len() <= LARGEST_CHECKED_BYTES);
        fs::remove_dir_all(&copy).unwrap_or_default();
        if is_small && copy_folder(&store, &copy).is_err() {
            fs::remove_dir_all(&copy).unwrap_or_default();
        }
        checked(&store, is_small).or_else(|error| match error {
            // The copy may have taken the last of the room.
            StoreError::Failed(..) if fs::remove_dir_all(&copy).is_ok() => {
                checked(&store, is_small)
            }
            error => Err(error),
        })
    };
    if opened.is_ok() {
        fs::write(data_dir.join(HAS_STORE), "").unwrap_or_default();
    }
    match opened {
        Ok(database) if database.has_lost_commits => {
            tracing::error!(store = %store.display(), "the store has lost its latest records; going on with the rest");
            set_aside(data_dir, &[AS_FOUND]).map_err(|error| failed(data_dir, error))?;
            database
                .commit(&Changes::default())
                .map_err(|error| classified(&store, &error))?;
            Ok((database, true))
        }
        Err(error @ StoreError::Damaged(..)) => {
            afresh(data_dir, &error).map(|database| (database, true))
        }
        other => {
            fs::remove_dir_all(&copy).unwrap_or_default();
            other.map(|database| (database, false))
        }
    }
}

fn checked(store: &Path, reads_all: bool) -> Result<Database, StoreError> {
    let opening = || OPENING.lock().unwrap_or_else(PoisonError::into_inner);
    opening().push(store.to_owned());
    let read = Database::open(store).and_then(|database| {
        let mut records = database
            .sled
            .iter()
            .take(if reads_all { usize::MAX } else { 0 });
        records
            .try_for_each(|record| record.map(drop))
            .map_err(|error| classified(store, &error))
            .map(|()| database)
    });
    opening().retain(|other| other != store);
    read
}

pub(super) fn afresh(data_dir: &Path, cause: &StoreError) -> Result<Database, StoreError> {
    tracing::error!(%cause, "setting the store aside, and going on with an empty one");
    set_aside(data_dir, &[AS_FOUND, STORE]).map_err(|error| failed(data_dir, error))?;
    Database::open(&data_dir.join(STORE))
}

fn set_aside(data_dir: &Path, names: &[&str]) -> io::Result<()> {
    move_into(
        data_dir,
        names,
        &format!(
            "{SET_ASIDE}{}-{:04x}",
            crate::unix_ms(),
            crate::run_id() as u16
        ),
    )
    .map(drop)
}

/// Moves those of `names` that exist into a new folder beside them.
pub(super) fn move_into(data_dir: &Path, names: &[&str], folder: &str) -> io::Result<PathBuf> {
    let folder = data_dir.join(folder);
    fs::create_dir(&folder)?;
    names
        .iter()
        .filter(|name| data_dir.join(name).exists())
        .try_for_each(|name| fs::rename(data_dir.join(name), folder.join(name)))?;
    Ok(folder)
}

/// A damaged store that nobody has taken away yet.
pub(super) fn set_aside_in(data_dir: &Path) -> Option<PathBuf> {
    let mut entries = fs::read_dir(data_dir).ok()?.flatten();
    entries
        .find(|entry| entry.file_name().to_string_lossy().starts_with(SET_ASIDE))
        .map(|entry| entry.path())
}

pub(super) fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    fs::read_dir(from)?.try_for_each(|entry| {
        let entry = entry?;
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &target)
        } else {
            fs::copy(entry.path(), target).map(drop)
        }
    })
}
