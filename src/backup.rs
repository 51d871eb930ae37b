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

/// Only these keys are read, so that a restore works before the certificates and recordings are
/// back.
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

    fn owner(&self) -> Option<Owner<'_>> {
        if let Some(bed) = &self.bed {
            return Some(Owner::Bed(bed));
        }
        self.ward.as_deref().map(Owner::Hub)
    }
}

pub(crate) fn back_up(arguments: &Arguments) -> Result<()> {
    let folder = Config::read(&arguments.config)?.data_dir;
    let file = arguments.file.display();

    let count = service::back_up(&folder, &arguments.file)
        .with_context(|| format!("cannot back {} up to {file}", folder.display()))?;
    writeln!(
        io::stdout(),
        "{file} has {count} records and any history. It names patients, so keep it safe."
    )?;
    Ok(())
}

pub(crate) fn restore(arguments: &Arguments) -> Result<()> {
    let config = Config::read(&arguments.config)?;
    let owner = config
        .owner()
        .with_context(|| format!("{} names no ward and no bed", arguments.config.display()))?;
    let file = arguments.file.display();

    let old = service::restore(&config.data_dir, owner, &arguments.file)
        .with_context(|| format!("cannot restore {file}, and nothing has changed"))?;
    writeln!(
        io::stdout(),
        "Restored. What was there before is in {}.",
        old.display()
    )?;
    Ok(())
}
