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
    /// Only this key is read, so that a restore works before the certificates and recordings are back.
    fn data_dir(&self) -> Result<PathBuf> {
        #[derive(Deserialize)]
        struct Config {
            data_dir: PathBuf,
        }
        let file = ConfigFile::read(&self.config)?;
        Ok(file.resolve(&file.parse::<Config>()?.data_dir))
    }
}

pub(crate) fn back_up(arguments: &Arguments) -> Result<()> {
    let (folder, file) = (arguments.data_dir()?, arguments.file.display());
    let count = service::back_up(&folder, &arguments.file)
        .with_context(|| format!("cannot back {} up to {file}", folder.display()))?;
    Ok(writeln!(io::stdout(), "{file} has {count} records and the history. It names patients, so keep it safe.")?)
}

pub(crate) fn restore(arguments: &Arguments) -> Result<()> {
    let (folder, file) = (arguments.data_dir()?, arguments.file.display());
    let old = service::restore(&folder, &arguments.file)
        .with_context(|| format!("cannot restore {file}, and nothing has changed"))?;
    Ok(writeln!(io::stdout(), "Restored. What was there before is in {}.", old.display())?)
}
