//! Files and folders that only their owner reads.

use std::fs;
use std::io::{self, Write};
#[cfg(unix)]
use std::os::unix::fs::{DirBuilderExt, MetadataExt, fchown};
use std::path::Path;

use crate::config::{ConfigError, ConfigFile};

/// Reads a key or a password, unless others could read it too.
pub fn read_secret(path: &Path) -> Result<ConfigFile, ConfigError> {
    let file = ConfigFile::read(path)?;
    #[cfg(unix)]
    if fs::metadata(path).is_ok_and(|found| found.mode() & 0o077 != 0) {
        return Err(file.error(
            None,
            "this is a secret that others can read; run chmod 600 on it",
        ));
    }
    Ok(file)
}

/// Replaces a file at one stroke, even over a power cut. Only its owner can read it, and it keeps
/// its owner.
pub fn write_private(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = folder_of(path);
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(bytes)?;
    #[cfg(unix)]
    if let Ok(old) = fs::metadata(path) {
        // Root must not take a file away from the service that reads it.
        fchown(file.as_file(), Some(old.uid()), None)?;
    }
    file.as_file().sync_all()?;
    file.persist(path)?;

    // Not every system can sync a folder.
    if let Ok(folder) = fs::File::open(folder) {
        let _ = folder.sync_all();
    }
    Ok(())
}

/// Creates a folder that only its owner can enter. One that exists stays as it is.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    builder.mode(0o700);
    builder.recursive(true).create(path)
}

/// The folder that holds `file`, which is the current one if the path names no other.
pub(crate) fn folder_of(file: &Path) -> &Path {
    match file.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}
