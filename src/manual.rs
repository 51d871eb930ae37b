//! `wardwatch completions` and `wardwatch manual`, both made from the command line's own
//! definition.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};

pub(crate) fn completions(mut command: clap::Command, shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "wardwatch", &mut script);
    io::stdout().write_all(&script)?;
    Ok(())
}

pub(crate) fn pages(command: clap::Command, folder: &Path) -> Result<()> {
    let cannot_write = || format!("cannot write to {}", folder.display());
    std::fs::create_dir_all(folder).with_context(cannot_write)?;
    clap_mangen::generate_to(command, folder).with_context(cannot_write)
}
