//! Backups: a gzipped tar of a store's records and the history's files. A running service need not stop for one.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};

use super::damage::{STORE, move_into};
use super::database::{COMMITS_KEY, Database, FORMAT};
use super::{Changes, OWNER_KEY, RESTORED_KEY, Shared, Store, StoreError, lock};

const RECORDS: &str = "records.jsonl";
const HISTORY: &str = "history";
#[cfg(unix)]
const SOCKET: &str = "backup.socket";
const LONGEST_LINE: u64 = 16 << 20;
const BATCH: usize = 1000;

/// A line of the records' file. A later line for a key replaces an earlier one.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Line {
    Format(u32),
    /// In base64; none for a record that was deleted meanwhile.
    Record(String, Option<String>),
    End,
}

impl Shared {
    /// Reads on while writes go on, and adds those at the end, so that the whole is of one moment.
    fn dump(&self, out: impl Write) -> io::Result<()> {
        let mut out = BufWriter::new(out);
        let mut write = |line: Line| {
            serde_json::to_writer(&mut out, &line)
                .map_err(io::Error::from)
                .and_then(|()| out.write_all(b"\n"))
        };
        let record = |key: &[u8], value: Option<&[u8]>| {
            Line::Record(
                String::from_utf8_lossy(key).into(),
                value.map(|bytes| STANDARD.encode(bytes)),
            )
        };
        self.queue().since_backup = Some(Changes::default());
        let scanned = (|| {
            write(Line::Format(FORMAT))?;
            let mut after = Vec::new();
            loop {
                // A page at a time, so that a slow reader never keeps the database from being reopened.
                let range = (std::ops::Bound::Excluded(after), std::ops::Bound::Unbounded);
                let page = self
                    .read(|sled| sled.range(range).take(BATCH).collect::<Result<Vec<_>, _>>())
                    .map_err(io::Error::other)?;
                let Some((last, _)) = page.last() else {
                    return Ok::<_, io::Error>(());
                };
                after = last.to_vec();
                page.iter()
                    .filter(|(key, _)| **key != *COMMITS_KEY.as_bytes())
                    .try_for_each(|(key, value)| write(record(key, Some(value))))?;
            }
        })();
        let later = self.queue().since_backup.take().unwrap_or_default();
        scanned?;
        later
            .0
            .iter()
            .try_for_each(|(key, value)| write(record(key.as_bytes(), value.as_deref())))?;
        write(Line::End)?;
        out.flush()
    }
}

impl Store {
    /// Lets [`back_up`] read the records, through a socket in the store's own folder, which only its owner can enter.
    /// They are marked as `owner`'s.
    pub fn offer_backups(&self, owner: Owner) {
        let mut mark = Changes::default();
        mark.put(OWNER_KEY.into(), &owner.to_string());
        self.write(mark);
        #[cfg(unix)]
        {
            use std::os::unix::fs::PermissionsExt;
            let (path, store) = (
                self.0.folder.join(SOCKET),
                std::sync::Arc::downgrade(&self.0),
            );
            fs::remove_file(&path).unwrap_or_default();
            let bound =
                through_short_path(&path, |path| std::os::unix::net::UnixListener::bind(path));
            let bound = bound.and_then(|listener| {
                fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).map(|()| listener)
            });
            let Ok(listener) = bound.inspect_err(
                |error| tracing::warn!(%error, "a backup will need the service stopped"),
            ) else {
                return;
            };
            std::thread::spawn(move || {
                for (stream, store) in listener
                    .incoming()
                    .flatten()
                    .map_while(|stream| Some((stream, store.upgrade()?)))
                {
                    let dumped = stream
                        .set_write_timeout(Some(std::time::Duration::from_secs(30)))
                        .and_then(|()| store.dump(&stream));
                    tracing::info!(
                        error = dumped.err().map(|error| error.to_string()),
                        "a backup was asked for"
                    );
                }
            });
        }
    }
}

/// Whose records a store holds, so that no backup brings another's patients.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Owner<'a> {
    /// A hub of this ward.
    Hub(&'a str),
    /// This bed.
    Bed(&'a str),
}

/// Stores keep this text, so it must not change.
impl std::fmt::Display for Owner<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Hub(ward) => write!(out, "a hub of {ward}"),
            Self::Bed(bed) => write!(out, "bed {bed}"),
        }
    }
}

/// A socket's path can have only about 100 bytes.
#[cfg(unix)]
fn through_short_path<T>(path: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    use std::os::fd::AsRawFd;
    open(path).or_else(|error| match (error.kind(), path.parent()) {
        (io::ErrorKind::InvalidInput, Some(folder)) => {
            let folder = File::open(folder)?;
            open(Path::new(&format!(
                "/proc/self/fd/{}/{SOCKET}",
                folder.as_raw_fd()
            )))
        }
        _ => Err(error),
    })
}

/// Gives `take` each batch of records, and refuses a file that is newer or not whole.
fn read_records(
    input: impl Read,
    mut take: impl FnMut(Changes) -> io::Result<()>,
) -> io::Result<usize> {
    let (mut input, mut batch, mut count) = (BufReader::new(input), Changes::default(), 0);
    let mut next = || {
        let mut line = String::new();
        (&mut input).take(LONGEST_LINE).read_line(&mut line)?;
        serde_json::from_str::<Line>(&line)
            .map_err(|_| io::Error::other("the records are cut short or damaged"))
    };
    match next()? {
        Line::Format(FORMAT) => {}
        Line::Format(other) => {
            return Err(io::Error::other(format!(
                "it was made by a newer Wardwatch (format {other}; this one reads {FORMAT})"
            )));
        }
        Line::Record(..) | Line::End => {
            return Err(io::Error::other(
                "the records do not begin with their format",
            ));
        }
    }
    while let Line::Record(key, value) = next()? {
        batch.0.insert(
            key,
            value
                .map(|text| STANDARD.decode(text))
                .transpose()
                .map_err(io::Error::other)?,
        );
        count += 1;
        if batch.0.len() == BATCH {
            take(std::mem::take(&mut batch))?;
        }
    }
    take(batch).map(|()| count)
}

fn dump_to(data_dir: &Path, records: &mut File) -> io::Result<()> {
    if !data_dir.join(STORE).is_dir() {
        return Err(io::Error::other("there is no store here"));
    }
    match Store::open_to_read(data_dir) {
        #[cfg(unix)]
        Err(StoreError::InUse(_)) => {
            let mut stream = through_short_path(&data_dir.join(SOCKET), |path| {
                std::os::unix::net::UnixStream::connect(path)
            })?;
            stream.set_read_timeout(Some(std::time::Duration::from_secs(30)))?;
            io::copy(&mut stream, records).map(drop)
        }
        opened => opened.map_err(io::Error::other)?.0.dump(records),
    }
}

/// What root made there could not be opened by the service, which would then start without its records.
fn check_user(data_dir: &Path) -> io::Result<()> {
    #[cfg(unix)]
    if let Ok(found) = fs::metadata(data_dir.join("lock")).or_else(|_| fs::metadata(data_dir))
        && let owner = std::os::unix::fs::MetadataExt::uid(&found)
        && owner != rustix::process::geteuid().as_raw()
    {
        return Err(io::Error::other(format!(
            "the data belongs to user {owner}; run this with sudo -u '#{owner}'"
        )));
    }
    Ok(())
}

/// Writes a backup of `data_dir` to a new file that only its owner reads, and returns the number of records.
pub fn back_up(data_dir: &Path, to: &Path) -> io::Result<usize> {
    check_user(data_dir)?;
    if to.exists() {
        return Err(io::Error::other(
            "that file exists, and a backup never replaces one",
        ));
    }
    let beside = to
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let (mut records, out) = (
        tempfile::tempfile_in(beside)?,
        tempfile::NamedTempFile::new_in(beside)?,
    );
    dump_to(data_dir, &mut records)?;
    records.rewind()?;
    let count = read_records(&records, |_| Ok(()))?;
    records.rewind()?;
    let mut archive = tar::Builder::new(GzEncoder::new(out, Compression::fast()));
    archive.append_file(RECORDS, &mut records)?;
    let stays = fs::read_dir(data_dir.join(HISTORY))
        .into_iter()
        .flatten()
        .flatten();
    for file in stays.flat_map(|stay| fs::read_dir(stay.path()).into_iter().flatten().flatten()) {
        // Read whole first, since it may be growing, or be deleted for its age.
        let bytes = match fs::read(file.path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
            read => read?,
        };
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        header.set_mode(0o600);
        archive.append_data(
            &mut header,
            file.path()
                .strip_prefix(data_dir)
                .map_err(io::Error::other)?,
            bytes.as_slice(),
        )?;
    }
    let out = archive.into_inner()?.finish()?;
    out.as_file().sync_all()?;
    out.persist_noclobber(to).map_err(|failure| failure.error)?;
    Ok(count)
}

/// Puts a backup in place, once all of it has been read. Returns the folder that holds what was there before.
/// It must be one of `owner`'s.
pub fn restore(data_dir: &Path, owner: Owner, from: &Path) -> io::Result<std::path::PathBuf> {
    check_user(data_dir)?;
    let mut archive = tar::Archive::new(GzDecoder::new(File::open(from)?));
    let _lock =
        lock(data_dir).map_err(|error| io::Error::other(format!("{error}; stop it first")))?;
    let new = tempfile::Builder::new()
        .prefix("restoring-")
        .tempdir_in(data_dir)?;
    let (database, mut has_records) = (
        Database::open(&new.path().join(STORE)).map_err(io::Error::other)?,
        false,
    );
    let commit = |changes: Changes| database.commit(&changes).map_err(io::Error::other);
    for entry in archive.entries()? {
        let mut entry = entry?;
        if entry.path()? == Path::new(RECORDS) {
            has_records = read_records(entry, commit).map(|_| true)?;
        } else if !(entry.header().entry_type().is_file()
            && entry.path()?.starts_with(HISTORY)
            && entry.unpack_in(new.path())?)
        {
            return Err(io::Error::other("this is not a Wardwatch backup"));
        }
    }
    // The checksum comes after the archive's end.
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    if !has_records {
        return Err(io::Error::other("this is not a Wardwatch backup"));
    }
    let found = database
        .sled
        .get(OWNER_KEY)?
        .and_then(|bytes| serde_json::from_slice::<String>(&bytes).ok());
    if let Some(other) = found.filter(|found| *found != owner.to_string()) {
        return Err(io::Error::other(format!(
            "it is a backup of {other}, and this is {owner}"
        )));
    }
    let mut mark = Changes::default();
    mark.put(RESTORED_KEY.into(), &true);
    commit(mark)?;
    drop(database);
    let old = move_into(
        data_dir,
        &[STORE, HISTORY],
        &format!("replaced-{}", crate::unix_ms()),
    )?;
    let mut parts = [STORE, HISTORY]
        .into_iter()
        .filter(|name| new.path().join(name).exists());
    parts
        .try_for_each(|name| fs::rename(new.path().join(name), data_dir.join(name)))
        .map(|()| old)
}

/// Reads `bytes` as a backup's records.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz_records(bytes: &[u8]) {
    let mut taken = 0;
    let read = read_records(bytes, |batch| {
        taken += batch.0.len();
        Ok(())
    });
    assert!(read.is_err() || read.is_ok_and(|count| taken <= count));
}
