//! What each kind of source must do.

use std::fmt::Debug;
use std::time::Duration;

use alarm_engine::{Catalogue, Channel, Time};
use service::ConfigFile;

use super::error::{SourceConfigError, SourceError};
use crate::messages::Delivery;

/// An open source. After an error it is dropped and opened again.
pub(super) trait Source {
    fn channels(&self) -> Vec<Channel>;

    /// Adds what has arrived, and returns the time up to which that is complete.
    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, SourceError>;

    /// The time from one poll to the next.
    fn interval(&self) -> Duration {
        Duration::from_millis(100)
    }
}

/// The settings of one kind of source.
pub(super) trait SourceKind: Debug + Send {
    /// Checks the settings and the files that they name.
    fn prepare(
        &mut self,
        _file: &ConfigFile,
        _catalogue: &Catalogue,
    ) -> Result<(), SourceConfigError> {
        Ok(())
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, SourceError>;
}
