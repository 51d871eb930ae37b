//! Why a store cannot be used.

use std::io;
use std::path::{Path, PathBuf};

use super::layout::FORMAT;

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

impl StoreError {
    pub(super) fn failed(folder: &Path, cause: impl ToString) -> Self {
        Self::Failed(folder.to_owned(), cause.to_string())
    }

    pub(super) fn damaged(folder: &Path, cause: impl ToString) -> Self {
        Self::Damaged(folder.to_owned(), cause.to_string())
    }

    /// Tells a disk that fails from content that makes no sense.
    pub(super) fn of_sled(folder: &Path, error: &sled::Error) -> Self {
        match error {
            sled::Error::Io(error) if !is_about_content(error) => Self::failed(folder, error),
            error => Self::damaged(folder, error),
        }
    }
}

fn is_about_content(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof
    )
}
