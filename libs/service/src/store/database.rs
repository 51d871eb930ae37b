//! One sled database, and how to tell that it is damaged.
//!
//! Sled takes damage for a write that a crash cut short, and silently goes back to an earlier state. So each commit
//! has a number, which is kept both inside the database and in a file beside it.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::Path;

use super::{Changes, StoreError, failed};

/// The layout of keys and values. Changing either needs a new number and a migration from the old one.
pub(super) const FORMAT: u32 = 1;
const FORMAT_FILE: &str = "format";
const COMMITS_FILE: &str = "commits";
pub(super) const COMMITS_KEY: &str = "commits";

pub(super) struct Database {
    pub(super) sled: sled::Db,
    file: File,
    commits_file: File,
    /// Whether commits that were once on disk are gone.
    pub(super) has_lost_commits: bool,
}

fn number<T: std::str::FromStr>(bytes: &[u8]) -> Option<T> {
    std::str::from_utf8(bytes).ok()?.trim().parse().ok()
}

/// Before anything is touched, since a later version may not even use sled.
pub(super) fn check_format(folder: &Path) -> Result<(), StoreError> {
    match fs::read(folder.join(FORMAT_FILE))
        .ok()
        .and_then(|bytes| number(&bytes))
    {
        Some(newer) if newer > FORMAT => Err(StoreError::Newer(folder.to_owned(), newer)),
        _ => Ok(()),
    }
}

pub(super) fn classified(folder: &Path, error: &sled::Error) -> StoreError {
    let is_content = |error: &io::Error| {
        matches!(
            error.kind(),
            io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof
        )
    };
    match error {
        sled::Error::Io(error) if !is_content(error) => failed(folder, error),
        error => StoreError::Damaged(folder.to_owned(), error.to_string()),
    }
}

impl Database {
    pub(super) fn open(folder: &Path) -> Result<Self, StoreError> {
        let (of_sled, of_disk) = (
            |error| classified(folder, &error),
            |error| failed(folder, error),
        );
        check_format(folder)?;
        // Sled uses several times its cache's size.
        let sled = sled::Config::new()
            .path(folder)
            .cache_capacity(2 << 20)
            .flush_every_ms(None)
            .open()
            .map_err(of_sled)?;
        if fs::read(folder.join(FORMAT_FILE))
            .ok()
            .and_then(|bytes| number(&bytes))
            != Some(FORMAT)
        {
            crate::write_private(&folder.join(FORMAT_FILE), format!("{FORMAT}\n").as_bytes())
                .map_err(of_disk)?;
        }
        let inside = sled
            .get(COMMITS_KEY)
            .map_err(of_sled)?
            .and_then(|bytes| number::<u64>(&bytes));
        let beside = fs::read(folder.join(COMMITS_FILE))
            .ok()
            .and_then(|bytes| number(&bytes));
        let commits_file = File::options()
            .create(true)
            .write(true)
            .truncate(false)
            .open(folder.join(COMMITS_FILE));
        let (file, commits_file) = (
            File::open(folder.join("db")).map_err(of_disk)?,
            commits_file.map_err(of_disk)?,
        );
        Ok(Self {
            sled,
            file,
            commits_file,
            has_lost_commits: inside < beside,
        })
    }

    pub(super) fn commit(&self, changes: &Changes) -> sled::Result<()> {
        let commits = self
            .sled
            .get(COMMITS_KEY)?
            .and_then(|bytes| number::<u64>(&bytes))
            .unwrap_or(0)
            + 1;
        let (mut batch, commits) = (sled::Batch::default(), format!("{commits:020}\n"));
        for (key, value) in &changes.0 {
            match value {
                Some(value) => batch.insert(key.as_str(), value.as_slice()),
                None => batch.remove(key.as_str()),
            }
        }
        batch.insert(COMMITS_KEY, commits.as_bytes());
        self.sled.apply_batch(batch)?;
        self.sled.flush()?;
        // Sled's own flush uses sync_file_range, which does not survive a power cut.
        self.file.sync_data()?;
        // Only now, so that it can lag behind after a crash but never run ahead.
        (&self.commits_file).rewind()?;
        Ok((&self.commits_file).write_all(commits.as_bytes())?)
    }
}
