//! What the settings of every kind of adapter must be able to do.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use service::ConfigFile;

use crate::adapter::Adapter;

/// The settings of one kind of adapter.
pub(crate) trait Protocol: std::fmt::Debug + Send + Sync {
    /// Checks the settings and reads the files that they name.
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), RefusedSetting>;

    /// Makes the adapter, which connects only when it needs to.
    fn open(&self) -> Result<Arc<dyn Adapter>, OpenError>;

    /// The most characters that the protocol's pagers usually show.
    fn longest_text(&self) -> usize {
        500
    }

    /// How long one page or check may take.
    fn timeout(&self) -> Duration {
        Duration::from_secs(5)
    }
}

/// A setting that must be corrected in the config file. Each protocol has its own enum of causes.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct RefusedSetting {
    key: String,
    cause: Box<dyn Error + Send + Sync>,
}

impl RefusedSetting {
    pub(crate) fn new(key: &str, cause: impl Error + Send + Sync + 'static) -> Self {
        Self {
            key: key.to_owned(),
            cause: Box::new(cause),
        }
    }

    /// The key whose line the user is shown.
    pub(crate) fn key(&self) -> &str {
        &self.key
    }
}

/// Why an adapter could not be made from its settings.
#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    /// Correct the config file.
    #[error(transparent)]
    Setting(#[from] RefusedSetting),
    /// A GPIO pin could not be claimed: free it, or wire another.
    #[error("{0}")]
    Pin(String),
    /// The address for the other side's connections could not be bound: free it, or use another.
    #[error("{0}")]
    Listen(String),
    /// Install root certificates on this machine.
    #[error(transparent)]
    RootCertificates(io::Error),
    /// The TLS library offers no safe protocol version, which no setting can mend.
    #[error(transparent)]
    Tls(rustls::Error),
}
