//! What the reader of each format provides.

use alarm_engine::Point;

use crate::error::Problem;
use crate::selection::Selection;

/// Longer than any stay that one file covers. Beyond it, a time is a typing error.
pub(crate) const LONGEST_SECONDS: f64 = 400.0 * 86_400.0;

/// A format's reader, past its header.
pub(crate) trait Reader: Send {
    /// Appends the next points, in order of time.
    fn read(&mut self, points: &mut Vec<Point>) -> Result<Progress, Problem>;

    /// What was passed over since the last call.
    fn take_remarks(&mut self) -> Vec<String> {
        Vec::new()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    /// The file may hold more.
    More,
    End,
}

/// A file whose header has been understood.
pub(crate) struct Opened {
    pub(crate) selection: Selection,
    pub(crate) reader: Box<dyn Reader>,
}
