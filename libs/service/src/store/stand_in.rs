//! A temporary copy of a store, to read from when the store itself cannot or must not be opened.

use std::path::Path;

use tempfile::TempDir;

use super::database::Database;
use super::folder::copy_folder;
use super::layout::STORE;
use crate::secret::create_private_folder;

/// Sled does not open on a full disk, but a copy in memory does, so a service can still take up
/// where it stopped.
pub(super) struct StandIn {
    pub(super) database: Database,
    /// It comes last, so that the database is closed before its folder is deleted.
    _folder: TempDir,
}

impl StandIn {
    /// Copies the store into memory, or else into the system's temporary folder.
    pub(super) fn of(data_dir: &Path) -> Option<Self> {
        Self::made_in(Path::new("/dev/shm"), data_dir)
            .or_else(|| Self::made_in(&std::env::temp_dir(), data_dir))
    }

    fn made_in(place: &Path, data_dir: &Path) -> Option<Self> {
        let folder = tempfile::tempdir_in(place).ok()?;
        let copy = folder.path().join("private");
        create_private_folder(&copy).ok()?;
        copy_folder(&data_dir.join(STORE), &copy).ok()?;
        Some(Self {
            database: Database::open(&copy).ok()?,
            _folder: folder,
        })
    }
}
