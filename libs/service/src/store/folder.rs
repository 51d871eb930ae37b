//! Locks, copies and moves the folders of a service's data.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::error::StoreError;
use super::layout::LOCK;
use crate::secret::create_private_folder;

/// Keeps other processes out of `data_dir` until the file that it returns is dropped.
pub(super) fn lock(data_dir: &Path) -> Result<File, StoreError> {
    let failed = |error| StoreError::failed(data_dir, error);
    create_private_folder(data_dir).map_err(failed)?;
    let file = File::create(data_dir.join(LOCK)).map_err(failed)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse(data_dir.to_owned())),
        Err(TryLockError::Error(error)) => Err(failed(error)),
    }
}

/// Moves those of `names` that exist into a new folder beside them, and returns its path.
pub(super) fn move_into(data_dir: &Path, names: &[&str], folder: &str) -> io::Result<PathBuf> {
    let folder = data_dir.join(folder);
    fs::create_dir(&folder)?;
    move_existing(names, data_dir, &folder)?;
    Ok(folder)
}

/// Moves those of `names` that exist in one folder to another.
pub(super) fn move_existing(names: &[&str], from: &Path, to: &Path) -> io::Result<()> {
    for name in names {
        let source = from.join(name);
        if source.exists() {
            fs::rename(source, to.join(name))?;
        }
    }
    Ok(())
}

pub(super) fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &target)?;
        } else {
            fs::copy(entry.path(), target)?;
        }
    }
    Ok(())
}
