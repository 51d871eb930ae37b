//! Makes a backup's archive, and puts one back in place.

use std::fs::{self, DirEntry, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;

use super::error::BackupError;
use super::owner::Owner;
use super::records::{read_records, write_records};
use crate::clock::unix_ms;
use crate::secret::folder_of;
use crate::store::changes::Changes;
use crate::store::database::Database;
use crate::store::folder::{lock, move_existing, move_into};
use crate::store::layout::{HISTORY, OWNER_KEY, RESTORED_KEY, STORE};
use crate::store::shared::Shared;

const RECORDS: &str = "records.jsonl";

/// Writes a backup of `data_dir` to a new file that only its owner reads, and returns the number of
/// records.
pub fn back_up(data_dir: &Path, to: &Path) -> io::Result<usize> {
    #[cfg(unix)]
    check_user(data_dir)?;
    if to.exists() {
        return Err(BackupError::FileExists.into());
    }

    let mut records = tempfile::tempfile_in(folder_of(to))?;
    let out = tempfile::NamedTempFile::new_in(folder_of(to))?;
    copy_records(data_dir, &mut records)?;
    records.rewind()?;
    let count = read_records(&records, |_| Ok(()))?;
    records.rewind()?;

    let mut archive = tar::Builder::new(GzEncoder::new(out, Compression::fast()));
    archive.append_file(RECORDS, &mut records)?;
    for stay in entries_of(&data_dir.join(HISTORY)) {
        for file in entries_of(&stay.path()) {
            append_history(&mut archive, data_dir, &file.path())?;
        }
    }

    let out = archive.into_inner()?.finish()?;
    out.as_file().sync_all()?;
    out.persist_noclobber(to).map_err(|failure| failure.error)?;
    Ok(count)
}

/// Puts a backup in place, once all of it has been read. Returns the folder that holds what was
/// there before. The backup must be one of `owner`'s.
pub fn restore(data_dir: &Path, owner: Owner, from: &Path) -> io::Result<PathBuf> {
    #[cfg(unix)]
    check_user(data_dir)?;
    let archive = tar::Archive::new(GzDecoder::new(File::open(from)?));
    let _lock = lock(data_dir).map_err(BackupError::CannotLock)?;

    let new = tempfile::Builder::new()
        .prefix("restoring-")
        .tempdir_in(data_dir)?;
    let database = Database::open(&new.path().join(STORE)).map_err(io::Error::other)?;
    unpack(archive, &database, new.path())?;
    check_owner(&database, owner)?;
    let mut mark = Changes::default();
    mark.put(RESTORED_KEY.into(), &true);
    database.commit(&mark).map_err(io::Error::other)?;
    drop(database);

    let parts = [STORE, HISTORY];
    let old = move_into(data_dir, &parts, &format!("replaced-{}", unix_ms()))?;
    move_existing(&parts, new.path(), data_dir)?;
    Ok(old)
}

/// Refuses anybody but the data's owner. The service could not open what root had made there, and
/// would then start without its records.
#[cfg(unix)]
fn check_user(data_dir: &Path) -> Result<(), BackupError> {
    use std::os::unix::fs::MetadataExt;

    use crate::store::layout::LOCK;

    let found = fs::metadata(data_dir.join(LOCK)).or_else(|_| fs::metadata(data_dir));
    match found {
        Ok(found) if found.uid() != rustix::process::geteuid().as_raw() => {
            Err(BackupError::OtherUser(found.uid()))
        }
        _ => Ok(()),
    }
}

/// Takes the records from the store itself, or from the service if that is running.
fn copy_records(data_dir: &Path, records: &mut File) -> io::Result<()> {
    if !data_dir.join(STORE).is_dir() {
        return Err(BackupError::NoStore.into());
    }
    match Shared::open_to_read(data_dir) {
        Ok(store) => write_records(&store, records),
        #[cfg(unix)]
        Err(crate::store::error::StoreError::InUse(_)) => super::socket::fetch(data_dir, records),
        Err(error) => Err(io::Error::other(error)),
    }
}

/// Whatever can be listed in a folder, which is nothing if there is no such folder.
fn entries_of(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

fn append_history(
    archive: &mut tar::Builder<impl Write>,
    data_dir: &Path,
    file: &Path,
) -> io::Result<()> {
    // The file is read whole first, since it may be growing, or be deleted for its age.
    let bytes = match fs::read(file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        read => read?,
    };
    let mut header = tar::Header::new_gnu();
    header.set_size(bytes.len() as u64);
    header.set_mode(0o600);
    let name = file.strip_prefix(data_dir).map_err(io::Error::other)?;
    archive.append_data(&mut header, name, bytes.as_slice())
}

/// Commits the archive's records to `database`, and puts its history in `folder`.
fn unpack(
    mut archive: tar::Archive<impl Read>,
    database: &Database,
    folder: &Path,
) -> io::Result<()> {
    let mut has_records = false;
    for entry in archive.entries()? {
        let mut entry = entry?;
        if entry.path()? == Path::new(RECORDS) {
            read_records(entry, |batch| {
                database.commit(&batch).map_err(io::Error::other)
            })?;
            has_records = true;
            continue;
        }

        let is_history =
            entry.header().entry_type().is_file() && entry.path()?.starts_with(HISTORY);
        if !is_history {
            return Err(BackupError::NotABackup.into());
        }
        // Tar passes over a file whose path would lead out of the folder.
        let is_unpacked = entry.unpack_in(folder)?;
        if !is_unpacked {
            return Err(BackupError::NotABackup.into());
        }
    }

    // The checksum comes after the archive's end.
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    if !has_records {
        return Err(BackupError::NotABackup.into());
    }
    Ok(())
}

/// Refuses records that are marked as somebody else's.
fn check_owner(database: &Database, owner: Owner) -> io::Result<()> {
    let expected = owner.to_string();
    if let Some(mark) = database.sled.get(OWNER_KEY)?
        && let Ok(found) = serde_json::from_slice::<String>(&mark)
        && found != expected
    {
        return Err(BackupError::OtherOwner { found, expected }.into());
    }
    Ok(())
}
