//! `wardwatch backup` and `wardwatch restore`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Deserialize;
use service::{ConfigFile, Owner};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The hub's or the bed's TOML file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The backup, a .tar.gz
    #[arg(value_name = "BACKUP")]
    file: PathBuf,
}

/// Only these keys are read, so that a restore works before the certificates and recordings are back.
#[derive(Deserialize)]
struct Config {
    data_dir: PathBuf,
    ward: Option<String>,
    bed: Option<String>,
}

impl Config {
    fn read(path: &Path) -> Result<Self> {
        let file = ConfigFile::read(path)?;
        let config: Self = file.parse()?;
        Ok(Self {
            data_dir: file.resolve(&config.data_dir),
            ..config
        })
    }
}

pub(crate) fn back_up(arguments: &Arguments) -> Result<()> {
    let (folder, file) = (
        Config::read(&arguments.config)?.data_dir,
        arguments.file.display(),
    );
    let count = service::back_up(&folder, &arguments.file)
        .with_context(|| format!("cannot back {} up to {file}", folder.display()))?;
    Ok(writeln!(
        io::stdout(),
        "{file} has {count} records and any history. It names patients, so keep it safe."
    )?)
}

pub(crate) fn restore(arguments: &Arguments) -> Result<()> {
    let (
        Config {
            data_dir,
            ward,
            bed,
        },
        file,
    ) = (Config::read(&arguments.config)?, arguments.file.display());
    let owner = bed
        .as_deref()
        .map(Owner::Bed)
        .or(ward.as_deref().map(Owner::Hub));
    let owner = owner
        .with_context(|| format!("{} names no ward and no bed", arguments.config.display()))?;
    let old = service::restore(&data_dir, owner, &arguments.file)
        .with_context(|| format!("cannot restore {file}, and nothing has changed"))?;
    Ok(writeln!(
        io::stdout(),
        "Restored. What was there before is in {}.",
        old.display()
    )?)
}
