//! Trends, and the waves around alarms. They are too bulky for the journal, so each stay has a
//! folder of files.

mod files;
mod recorder;
mod recording;
mod retention;
#[cfg(test)]
mod tests;
mod trend;
mod writer;

pub(crate) use self::files::Series;
pub(crate) use self::recorder::Recorder;
pub(crate) use self::recording::{Line, Mark, MarkKind, Recording, Stretch};
pub(crate) use self::retention::Retention;
pub(crate) use self::trend::{Row, Rows, Second, Summary};
