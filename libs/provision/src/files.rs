//! Reads and writes a ward's files, with the path in every error.

use std::path::Path;

use anyhow::{Context, Result};
use service::{ConfigFile, create_private_folder, write_private};
use x509_parser::pem::parse_x509_pem;

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    create_private_folder(path).with_context(|| path.display().to_string())
}

pub(crate) fn write(path: &Path, text: &str) -> Result<()> {
    write_private(path, text.as_bytes()).with_context(|| path.display().to_string())
}

/// The content of the first item in a PEM file.
pub(crate) fn read_der(path: &Path) -> Result<Vec<u8>> {
    let file = ConfigFile::read(path)?;
    let (_, pem) =
        parse_x509_pem(file.text().as_bytes()).map_err(|_| file.error(None, "this is not PEM"))?;
    Ok(pem.contents)
}
