//! `wardwatch hub`, `wardwatch bed` and `wardwatch adapter`.

use std::path::PathBuf;

use anyhow::{Error, Result};
use bed_node::{Bed, BedConfig};
use nurse_call_adapter::RemoteConfig;
use service::ConfigFile;
use tracing::Level;
use ward_hub::{Hub, HubConfig};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The service's TOML file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

pub(crate) fn hub(arguments: &Arguments) -> Result<()> {
    let _log = service::init_logging(Level::INFO);
    let config = HubConfig::read(&ConfigFile::read(&arguments.config)?)?;

    service::run(async {
        let stop = service::stop_requested()?;
        let hub = Hub::start(config).await.map_err(Error::msg)?;
        tracing::info!("beds connect to {}", hub.grpc_url());
        tracing::info!("the central station is at {}", hub.http_url());
        hub.run_until(stop).await.map_err(Error::msg)
    })?
}

pub(crate) fn bed(arguments: &Arguments) -> Result<()> {
    let _log = service::init_logging(Level::INFO);
    let config = BedConfig::read(&ConfigFile::read(&arguments.config)?)?;

    service::run(async {
        let stop = service::stop_requested()?;
        let name = config.name().to_owned();
        let bed = Bed::start(config).map_err(Error::msg)?;
        tracing::info!(bed = name, "monitoring");
        if let Some(address) = bed.http_address() {
            tracing::info!("the bedside page is at http://{address}");
        }

        stop.await;
        bed.stop().await;
        Ok(())
    })?
}

pub(crate) fn adapter(arguments: &Arguments) -> Result<()> {
    let _log = service::init_logging(Level::INFO);
    let config = RemoteConfig::read(&ConfigFile::read(&arguments.config)?)?;

    service::run(async {
        let stop = service::stop_requested()?;
        config.serve_until(stop).await.map_err(Error::msg)
    })?
}
