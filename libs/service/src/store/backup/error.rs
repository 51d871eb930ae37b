//! Why a backup is not made or not restored.

use std::io;

use crate::store::error::StoreError;
use crate::store::layout::FORMAT;

/// What the person who asked for a backup or a restore must put right.
#[derive(Debug, thiserror::Error)]
pub(super) enum BackupError {
    #[error("there is no store here")]
    NoStore,
    #[cfg(unix)]
    #[error("the data belongs to user {0}; run this with sudo -u '#{0}'")]
    OtherUser(u32),
    #[error("that file exists, and a backup never replaces one")]
    FileExists,
    #[error("{0}; stop it first")]
    CannotLock(StoreError),
    #[error("this is not a Wardwatch backup")]
    NotABackup,
    #[error("it is a backup of {found}, and this is {expected}")]
    OtherOwner { found: String, expected: String },
    #[error("it was made by a newer Wardwatch (format {0}; this one reads {FORMAT})")]
    Newer(u32),
    #[error("the records do not begin with their format")]
    NoFormat,
    #[error("the records are cut short or damaged")]
    Damaged,
}

impl From<BackupError> for io::Error {
    fn from(error: BackupError) -> Self {
        Self::other(error)
    }
}
