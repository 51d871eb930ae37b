//! One sled database, and how to tell that it is damaged.
//!
//! Sled takes damage for a write that a crash cut short, and silently goes back to an earlier
//! state. So each commit has a number, which is kept both inside the database and in a file beside
//! it.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::Path;
use std::str::FromStr;

use super::changes::Changes;
use super::error::StoreError;
use super::layout::{COMMITS_KEY, FORMAT};
use crate::secret::write_private;

const FORMAT_FILE: &str = "format";
const COMMITS_FILE: &str = "commits";
/// The file in which sled keeps the records.
pub(super) const SLED_FILE: &str = "db";

pub(super) struct Database {
    pub(super) sled: sled::Db,
    sled_file: File,
    commits_file: File,
    /// Whether commits that were once on disk are gone.
    pub(super) has_lost_commits: bool,
}

impl Database {
    pub(super) fn open(folder: &Path) -> Result<Self, StoreError> {
        let of_sled = |error| StoreError::of_sled(folder, &error);
        let of_disk = |error| StoreError::failed(folder, error);
        check_format(folder)?;

        // The cache is small, because sled uses several times its size.
        let sled = sled::Config::new()
            .path(folder)
            .cache_capacity(2 << 20)
            .flush_every_ms(None)
            .open()
            .map_err(of_sled)?;
        let format_path = folder.join(FORMAT_FILE);
        if number_in_file(&format_path) != Some(FORMAT) {
            write_private(&format_path, format!("{FORMAT}\n").as_bytes()).map_err(of_disk)?;
        }

        let commits_path = folder.join(COMMITS_FILE);
        let commits_inside = commit_count(&sled).map_err(of_sled)?;
        let commits_beside = number_in_file(&commits_path);
        let commits_file = File::options()
            .create(true)
            .write(true)
            .truncate(false)
            .open(commits_path);
        Ok(Self {
            sled_file: File::open(folder.join(SLED_FILE)).map_err(of_disk)?,
            commits_file: commits_file.map_err(of_disk)?,
            sled,
            has_lost_commits: commits_inside < commits_beside,
        })
    }

    /// Reads every record, so that damage anywhere shows at once.
    pub(super) fn read_through(&self) -> sled::Result<()> {
        for record in self.sled.iter() {
            record?;
        }
        Ok(())
    }

    pub(super) fn commit(&self, changes: &Changes) -> sled::Result<()> {
        let commits = commit_count(&self.sled)?.unwrap_or(0) + 1;
        let commits = format!("{commits:020}\n");
        let mut batch = sled::Batch::default();
        for (key, value) in changes.iter() {
            match value {
                Some(value) => batch.insert(key, value),
                None => batch.remove(key),
            }
        }
        batch.insert(COMMITS_KEY, commits.as_bytes());

        self.sled.apply_batch(batch)?;
        self.sled.flush()?;
        // Sled's own flush uses sync_file_range, which does not survive a power cut.
        self.sled_file.sync_data()?;

        // The number beside the database is written last, so that it can lag behind after a crash
        // but never run ahead.
        let mut commits_file = &self.commits_file;
        commits_file.rewind()?;
        commits_file.write_all(commits.as_bytes())?;
        Ok(())
    }
}

/// Refuses a newer store. Call it before anything is touched, since a later version may not even
/// use sled.
pub(super) fn check_format(folder: &Path) -> Result<(), StoreError> {
    match number_in_file(&folder.join(FORMAT_FILE)) {
        Some(newer) if newer > FORMAT => Err(StoreError::Newer(folder.to_owned(), newer)),
        _ => Ok(()),
    }
}

fn commit_count(sled: &sled::Db) -> sled::Result<Option<u64>> {
    Ok(sled.get(COMMITS_KEY)?.and_then(|bytes| number(&bytes)))
}

fn number_in_file<T: FromStr>(path: &Path) -> Option<T> {
    number(&fs::read(path).ok()?)
}

fn number<T: FromStr>(bytes: &[u8]) -> Option<T> {
    std::str::from_utf8(bytes).ok()?.trim().parse().ok()
}
