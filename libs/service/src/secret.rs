//! Files and folders that only their owner reads.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::{ConfigError, ConfigFile};

/// Reads a key or a password, unless others could read it too.
pub fn read_secret(path: &Path) -> Result<ConfigFile, ConfigError> {
    let file = ConfigFile::read(path)?;
    #[cfg(unix)]
    if fs::metadata(path)
        .is_ok_and(|found| std::os::unix::fs::MetadataExt::mode(&found) & 0o077 != 0)
    {
        return Err(file.error(
            None,
            "this is a secret that others can read; run chmod 600 on it",
        ));
    }
    Ok(file)
}

/// Replaces a file at one stroke, even over a power cut. Only its owner can read it, and it keeps its owner.
pub fn write_private(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(bytes)?;
    #[cfg(unix)]
    if let Ok(old) = fs::metadata(path) {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Root must not take a file away from the service that reads it.
        fchown(file.as_file(), Some(old.uid()), None)?;
    }
    file.as_file().sync_all()?;
    file.persist(path)?;
    // Not every system can sync a folder.
    fs::File::open(folder)
        .and_then(|folder| folder.sync_all())
        .unwrap_or_default();
    Ok(())
}

/// Creates a folder that only its owner can enter. One that exists stays as it is.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}
