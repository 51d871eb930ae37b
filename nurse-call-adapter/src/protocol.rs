//! What the settings of every kind of adapter must be able to do.

use std::sync::Arc;
use std::time::Duration;

use service::ConfigFile;

use crate::Adapter;

/// The settings of one kind of adapter.
pub(crate) trait Protocol: std::fmt::Debug + Send + Sync {
    /// Checks the settings and reads the files that they name. A refusal is the key and the cause.
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), (&'static str, String)>;

    fn open(&self) -> Result<Arc<dyn Adapter>, String>;

    /// The most characters that the protocol's pagers usually show.
    fn longest_text(&self) -> usize {
        500
    }

    /// How long one page or check may take.
    fn timeout(&self) -> Duration {
        Duration::from_secs(5)
    }
}
