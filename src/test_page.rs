//! `wardwatch test-page`: one page through one adapter, with every byte shown.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Error, Result, bail};
use nurse_call_adapter::{AdapterConfig, RemoteConfig, send_test_page};
use service::ConfigFile;
use ward_hub::HubConfig;

use crate::output::say;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The hub's or the adapter process's TOML file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The adapter's name
    adapter: String,
    /// The pager's address [default: the adapter's own]
    #[arg(long, value_name = "ADDRESS")]
    to: Option<String>,
    /// The bed that calls, which chooses a relay or coil
    #[arg(long, value_name = "NAME", default_value = "TEST")]
    bed: String,
    /// How long to listen for replies before cancelling
    #[arg(long, value_name = "TIME", default_value = "5s")]
    #[arg(value_parser = humantime::parse_duration)]
    wait: Duration,
}

pub(crate) fn run(arguments: Arguments) -> Result<()> {
    let _log = service::init_logging(tracing::Level::WARN);
    let adapters = read_adapters(&arguments.config)?;

    let Some(adapter) = adapters
        .iter()
        .find(|adapter| adapter.name() == arguments.adapter)
    else {
        let names: Vec<&str> = adapters.iter().map(AdapterConfig::name).collect();
        bail!(
            "{}: no adapter is called {:?}; there are: {}",
            arguments.config.display(),
            arguments.adapter,
            names.join(", ")
        );
    };

    let test = send_test_page(adapter, &arguments.bed, arguments.to, arguments.wait, say);
    service::run(test)?.map_err(Error::msg)
}

/// The adapters of a hub's or an adapter process's config.
fn read_adapters(path: &Path) -> Result<Vec<AdapterConfig>> {
    let file = ConfigFile::read(path)?;
    let is_adapter_process = file.parse::<toml::Table>()?.contains_key("listen");
    if is_adapter_process {
        Ok(RemoteConfig::read(&file)?.adapters().to_vec())
    } else {
        Ok(HubConfig::read(&file)?.adapters().to_vec())
    }
}
