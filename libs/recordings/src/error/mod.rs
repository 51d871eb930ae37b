//! Why a recording cannot be read. No cause goes away by trying again: the user must correct the
//! file or the options.

mod csv;
mod edf;
mod selection;
mod wfdb;

use std::path::{Path, PathBuf};
use std::{fmt, io};

pub(crate) use self::csv::{CsvError, NumberError, TimeError};
pub(crate) use self::edf::EdfError;
pub(crate) use self::selection::{Ignored, SelectionError, Unusable};
pub(crate) use self::wfdb::WfdbError;

/// A recording that cannot be read, with the file, the line if it has lines, and the cause.
#[derive(Debug, thiserror::Error)]
pub struct ReadError {
    path: PathBuf,
    problem: Problem,
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.problem.line {
            Some(line) => write!(f, "{}:{line}: {}", self.path.display(), self.problem.cause),
            None => write!(f, "{}: {}", self.path.display(), self.problem.cause),
        }
    }
}

/// A cause that does not know its file yet.
#[derive(Debug)]
pub(crate) struct Problem {
    line: Option<u64>,
    /// Boxed, so that the result of reading a row stays small.
    cause: Box<Cause>,
}

impl Problem {
    pub(crate) fn at(line: u64, cause: impl Into<Cause>) -> Self {
        Self {
            line: Some(line),
            cause: Box::new(cause.into()),
        }
    }

    pub(crate) fn in_file(self, path: &Path) -> ReadError {
        ReadError {
            path: path.to_owned(),
            problem: self,
        }
    }
}

impl<C: Into<Cause>> From<C> for Problem {
    fn from(cause: C) -> Self {
        Self {
            line: None,
            cause: Box::new(cause.into()),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    /// Only the text of an [`io::Error`] is kept, because a [`ReadError`] must be unwind safe.
    #[error("{message}")]
    Io { message: String },
    #[error("this is a folder; name a recording in it")]
    Folder,
    #[error("this file states its own rates, so --rate does not apply")]
    NeedlessRate,
    #[error("the recording runs for more than 400 days; its header must be wrong")]
    TooLong,
    /// The header of one of a WFDB record's segments cannot be read.
    #[error("segment {0}")]
    Segment(ReadError),
    #[error(transparent)]
    Selection(#[from] SelectionError),
    #[error(transparent)]
    Csv(#[from] CsvError),
    #[error(transparent)]
    Time(#[from] TimeError),
    #[error(transparent)]
    Edf(#[from] EdfError),
    #[error(transparent)]
    Wfdb(#[from] WfdbError),
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        Self::Io {
            message: error.to_string(),
        }
    }
}
