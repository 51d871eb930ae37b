//! The keys that say where a line leads, and how to open it.

use std::path::{Path, PathBuf};

use hardware::Framing;
use serde::Deserialize;
use service::{ConfigFile, Peers};
use tokio::net::TcpStream;

use super::serial::{PortOpener, bridge};
use super::stream::Line;
use crate::adapter::PageError;
use crate::protocol::RefusedSetting;

/// The keys of an adapter's table that describe its line.
pub(crate) const KEYS: [&str; 5] = ["address", "allowed_peers", "port", "baud", "framing"];

const DEFAULT_BAUD: u32 = 9600;

/// The settings of a protocol that runs over a serial port or a TCP connection.
#[derive(Clone, Debug)]
pub(crate) struct WithLine<P> {
    pub(crate) line: LineConfig,
    /// The protocol's own keys.
    pub(crate) own: P,
}

#[derive(Clone, Debug, Default, Deserialize)]
pub(crate) struct LineConfig {
    address: Option<String>,
    #[serde(default)]
    pub(crate) allowed_peers: Peers,
    port: Option<PathBuf>,
    baud: Option<u32>,
    framing: Option<Framing>,
    #[serde(skip)]
    opener: PortOpener,
}

#[derive(Debug, thiserror::Error)]
enum SettingError {
    #[error("baud and framing belong to a port; a serial server has its own settings")]
    SerialKeysWithAddress,
    /// The address is malformed, or is not among the allowed peers.
    #[error("{0}")]
    Destination(String),
    #[error("give either address = \"HOST:PORT\" or a serial port")]
    NeitherOrBoth,
}

impl LineConfig {
    pub(crate) fn prepare(&mut self, file: &ConfigFile) -> Result<(), RefusedSetting> {
        self.port = self.port.as_ref().map(|port| file.resolve(port));

        match (&self.address, &self.port) {
            (Some(address), None) => self
                .check_address(address)
                .map_err(|cause| RefusedSetting::new("address", cause)),
            (None, Some(_)) => Ok(()),
            (None, None) | (Some(_), Some(_)) => {
                Err(RefusedSetting::new("kind", SettingError::NeitherOrBoth))
            }
        }
    }

    fn check_address(&self, address: &str) -> Result<(), SettingError> {
        if self.baud.is_some() || self.framing.is_some() {
            return Err(SettingError::SerialKeysWithAddress);
        }
        self.allowed_peers
            .check_destination(address)
            .map_err(SettingError::Destination)
    }

    pub(crate) fn is_serial(&self) -> bool {
        self.port.is_some()
    }

    /// `default_framing` is the protocol's own, for a port whose settings name none.
    pub(crate) async fn open(&self, default_framing: Framing) -> Result<Line, PageError> {
        match &self.port {
            Some(port) => self.open_port(port, default_framing).await,
            None => connect(self.address.as_deref().unwrap_or_default()).await,
        }
    }

    async fn open_port(&self, path: &Path, default_framing: Framing) -> Result<Line, PageError> {
        let path = path.to_owned();
        let baud = self.baud.unwrap_or(DEFAULT_BAUD);
        let framing = self.framing.unwrap_or(default_framing);

        let open =
            move || hardware::serial_port(&path, baud, framing).map_err(PageError::Unavailable);
        let port = self.opener.on_own_thread(open).await?;
        Ok(Line::over(bridge(port)))
    }
}

async fn connect(address: &str) -> Result<Line, PageError> {
    let stream = TcpStream::connect(address)
        .await
        .map_err(|error| PageError::Unavailable(format!("{address}: {error}")))?;
    stream.set_nodelay(true)?;
    Ok(Line::over(stream))
}
