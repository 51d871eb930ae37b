//! Writes a stay's readings as CSV, an hour at a time, so that a month needs no more memory than
//! an hour does.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::mpsc;

use super::period::timestamp;
use super::spreadsheet;
use crate::core::census::StayId;
use crate::core::tally::HOUR_MS;
use crate::storage::history::{Recorder, Second, Series};

/// How long the reader has to take each part.
const READ_WITHIN: Duration = Duration::from_secs(10);

/// A part of the file, or why it cannot go on.
type Chunk = io::Result<Vec<u8>>;

pub(super) struct Export {
    pub(super) recorder: Recorder,
    pub(super) stay: StayId,
    pub(super) range: Range<u64>,
    /// The start of each hour in which something was measured.
    pub(super) hours: Vec<u64>,
    /// The parameters that were measured.
    pub(super) columns: BTreeSet<String>,
}

impl Export {
    /// Blocks until the whole file has been taken, or the reader has stopped taking it.
    pub(super) fn send(&self, runtime: &Handle, sender: mpsc::Sender<Chunk>) {
        let hours = self.hours.iter().map(|start| self.hour(*start));
        for chunk in std::iter::once(Ok(self.header())).chain(hours) {
            let sent = runtime.block_on(sender.send_timeout(chunk, READ_WITHIN));
            if sent.is_err() {
                // A file that merely ended early would pass for the whole.
                let error = io::Error::other("the file was not read in time");
                runtime.spawn(async move { sender.send(Err(error)).await });
                return;
            }
        }
    }

    fn header(&self) -> Vec<u8> {
        let mut cells = vec!["time".to_owned()];
        cells.extend(self.columns.iter().map(|name| spreadsheet::text(name)));
        spreadsheet::encode([cells])
    }

    fn hour(&self, start: u64) -> Chunk {
        let hour = start.max(self.range.start)..(start + HOUR_MS).min(self.range.end);
        let time = |second: &Second| second.unix_ms;
        let seconds = self
            .recorder
            .sorted(self.stay, Series::Seconds, &hour, time)?;
        Ok(spreadsheet::encode(
            seconds.iter().map(|second| self.row(second)),
        ))
    }

    fn row(&self, second: &Second) -> Vec<String> {
        let mut cells = vec![timestamp(second.unix_ms)];
        for column in &self.columns {
            let raw = second.readings.get(column).and_then(|reading| reading.raw);
            cells.push(spreadsheet::number(raw));
        }
        cells
    }
}
