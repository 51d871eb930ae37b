//! `wardwatch test-page`: one page through one adapter, with every byte shown.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Error, Result};
use nurse_call_adapter::RemoteConfig;
use service::ConfigFile;
use ward_hub::HubConfig;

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
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = humantime::parse_duration)]
    wait: Duration,
}

pub(crate) fn run(arguments: Arguments) -> Result<()> {
    let _log = service::init_logging(tracing::Level::WARN);
    let file = ConfigFile::read(&arguments.config)?;
    let adapters = if file.parse::<toml::Table>()?.contains_key("listen") {
        RemoteConfig::read(&file)?.adapters().to_vec()
    } else {
        HubConfig::read(&file)?.adapters().to_vec()
    };
    let adapter = adapters
        .iter()
        .find(|adapter| adapter.name() == arguments.adapter)
        .with_context(|| {
            let names: Vec<_> = adapters.iter().map(|adapter| adapter.name()).collect();
            format!(
                "{}: no adapter is called {:?}; there are: {}",
                arguments.config.display(),
                arguments.adapter,
                names.join(", ")
            )
        })?;
    let show = |line: &str| writeln!(io::stdout(), "{line}").unwrap_or_default();
    service::run(nurse_call_adapter::send_test_page(
        adapter,
        &arguments.bed,
        arguments.to,
        arguments.wait,
        show,
    ))?
    .map_err(Error::msg)
}
