//! Why a recording cannot be read.

use std::fmt;
use std::path::{Path, PathBuf};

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
    cause: String,
}

impl Problem {
    pub(crate) fn at(line: u64, cause: impl Into<String>) -> Self {
        Self {
            line: Some(line),
            cause: cause.into(),
        }
    }

    pub(crate) fn in_file(self, path: &Path) -> ReadError {
        ReadError {
            path: path.to_owned(),
            problem: self,
        }
    }
}

impl From<String> for Problem {
    fn from(cause: String) -> Self {
        Self { line: None, cause }
    }
}

impl From<&str> for Problem {
    fn from(cause: &str) -> Self {
        cause.to_owned().into()
    }
}

impl From<std::io::Error> for Problem {
    fn from(error: std::io::Error) -> Self {
        error.to_string().into()
    }
}

/// A user's text in a message: quoted, with control characters escaped, and never a screenful.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
