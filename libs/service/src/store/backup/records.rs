//! Writes and reads the file of a backup that holds the records, one line of JSON for each.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::ops::Bound;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use sled::IVec;

use super::error::BackupError;
use crate::store::changes::Changes;
use crate::store::layout::{COMMITS_KEY, FORMAT};
use crate::store::shared::Shared;

const LONGEST_LINE: u64 = 16 << 20;
const BATCH: usize = 1000;

/// A line of the records' file. A later line for a key replaces an earlier one.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Line {
    Format(u32),
    /// A key and its value in base64, or no value if the record was deleted during the backup.
    Record(String, Option<String>),
    End,
}

/// Reads on while writes go on, and adds those at the end, so that the whole is of one moment.
pub(super) fn write_records(store: &Shared, out: impl Write) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    store.queue().since_backup = Some(Changes::default());
    let scanned = write_stored(store, &mut out);
    // This is taken even after a failure, so that the store stops collecting changes.
    let later = store.queue().since_backup.take().unwrap_or_default();
    scanned?;

    for (key, value) in later.iter() {
        write_record(&mut out, key.as_bytes(), value)?;
    }
    write_line(&mut out, &Line::End)?;
    out.flush()
}

/// Gives `take` each batch of records, and returns how many there were. A file that is newer or not
/// whole is refused.
pub(super) fn read_records(
    input: impl Read,
    mut take: impl FnMut(Changes) -> io::Result<()>,
) -> io::Result<usize> {
    let mut input = BufReader::new(input);
    match read_line(&mut input)? {
        Line::Format(FORMAT) => {}
        Line::Format(other) => return Err(BackupError::Newer(other).into()),
        Line::Record(..) | Line::End => return Err(BackupError::NoFormat.into()),
    }

    let mut batch = Changes::default();
    let mut count = 0;
    while let Line::Record(key, value) = read_line(&mut input)? {
        match value {
            Some(text) => batch.put_bytes(key, STANDARD.decode(text).map_err(io::Error::other)?),
            None => batch.delete(key),
        }
        count += 1;
        if batch.len() == BATCH {
            take(std::mem::take(&mut batch))?;
        }
    }
    take(batch)?;
    Ok(count)
}

/// Writes the format, and then what is on disk.
fn write_stored(store: &Shared, out: &mut impl Write) -> io::Result<()> {
    write_line(out, &Line::Format(FORMAT))?;
    let mut after = Vec::new();
    loop {
        // It reads a page at a time, so that a slow reader never keeps the database from being
        // reopened.
        let range = (Bound::Excluded(after), Bound::Unbounded);
        let page: Vec<(IVec, IVec)> = store
            .read(|sled| sled.range(range).take(BATCH).collect())
            .map_err(io::Error::other)?;
        let Some((last, _)) = page.last() else {
            return Ok(());
        };
        after = last.to_vec();

        for (key, value) in &page {
            if key != COMMITS_KEY.as_bytes() {
                write_record(out, key, Some(value))?;
            }
        }
    }
}

fn write_record(out: &mut impl Write, key: &[u8], value: Option<&[u8]>) -> io::Result<()> {
    let key = String::from_utf8_lossy(key).into_owned();
    let value = value.map(|bytes| STANDARD.encode(bytes));
    write_line(out, &Line::Record(key, value))
}

fn write_line(out: &mut impl Write, line: &Line) -> io::Result<()> {
    serde_json::to_writer(&mut *out, line)?;
    out.write_all(b"\n")
}

fn read_line(input: &mut impl BufRead) -> io::Result<Line> {
    let mut line = String::new();
    input.take(LONGEST_LINE).read_line(&mut line)?;
    serde_json::from_str(&line).map_err(|_| BackupError::Damaged.into())
}

/// Reads `bytes` as a backup's records.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz_records(bytes: &[u8]) {
    let mut taken = 0;
    let read = read_records(bytes, |batch| {
        taken += batch.len();
        Ok(())
    });
    if let Ok(count) = read {
        assert!(taken <= count);
    }
}
