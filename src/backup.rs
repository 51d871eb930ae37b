//! `wardwatch backup` and `wardwatch restore`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Deserialize;
use service::ConfigFile;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The hub's or the bed's TOML file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The backup, a .tar.gz
    file: PathBuf,
}

impl Arguments {
    /// Only these keys are read, so that a restore works before the certificates and recordings are back.
    fn data_dir_and_bed(&self) -> Result<(PathBuf, Option<String>)> {
        #[derive(Deserialize)]
        struct Config {
            data_dir: PathBuf,
            bed: Option<String>,
        }
        let file = ConfigFile::read(&self.config)?;
        let Config { data_dir, bed } = file.parse()?;
        Ok((file.resolve(&data_dir), bed))
    }
}

pub(crate) fn back_up(arguments: &Arguments) -> Result<()> {
    let ((folder, _), file) = (arguments.data_dir_and_bed()?, arguments.file.display());
    let count = service::back_up(&folder, &arguments.file)
        .with_context(|| format!("cannot back {} up to {file}", folder.display()))?;
    Ok(writeln!(io::stdout(), "{file} has {count} records and the history. It names patients, so keep it safe.")?)
}

pub(crate) fn restore(arguments: &Arguments) -> Result<()> {
    let ((folder, bed), file) = (arguments.data_dir_and_bed()?, arguments.file.display());
    let old = service::restore(&folder, bed.as_deref(), &arguments.file)
        .with_context(|| format!("cannot restore {file}, and nothing has changed"))?;
    Ok(writeln!(io::stdout(), "Restored. What was there before is in {}.", old.display())?)
}
