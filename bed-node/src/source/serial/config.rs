//! The settings of a `nonin` and of a `bci` source.

use std::path::PathBuf;

use alarm_engine::{Catalogue, Time};
use hardware::Framing;
use serde::Deserialize;
use service::ConfigFile;

use super::bci::Bci;
use super::decoder::Decoder;
use super::nonin;
use super::oximeter::Oximeter;
use crate::source::driver::{Source, SourceKind};
use crate::source::error::{SourceConfigError, SourceError};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::source) struct NoninConfig {
    pub(super) port: PathBuf,
    pub(super) format: u8,
}

impl SourceKind for NoninConfig {
    fn prepare(&mut self, file: &ConfigFile, _: &Catalogue) -> Result<(), SourceConfigError> {
        self.port = file.resolve(&self.port);
        if !matches!(self.format, 1 | 2 | 7 | 8) {
            return Err(SourceConfigError::NoninFormat);
        }
        Ok(())
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, SourceError> {
        let decoder: Box<dyn Decoder> = match self.format {
            2 | 7 => Box::new(nonin::Framed::new(self.format)),
            _ => Box::new(nonin::Simple::new(self.format)),
        };
        let port = hardware::serial_port(&self.port, 9600, Framing::EIGHT_N_1)
            .map_err(SourceError::OpenDevice)?;
        Ok(Box::new(Oximeter::new(port, decoder, now)))
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::source) struct BciConfig {
    port: PathBuf,
    baud: Option<u32>,
    framing: Option<Framing>,
    /// Packets a second.
    rate: Option<u8>,
}

impl SourceKind for BciConfig {
    fn prepare(&mut self, file: &ConfigFile, _: &Catalogue) -> Result<(), SourceConfigError> {
        self.port = file.resolve(&self.port);
        if self.rate.is_some_and(|rate| rate < 25) {
            return Err(SourceConfigError::BciRate);
        }
        Ok(())
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, SourceError> {
        let baud = self.baud.unwrap_or(115_200);
        let framing = self.framing.unwrap_or(Framing::EIGHT_N_1);
        let port =
            hardware::serial_port(&self.port, baud, framing).map_err(SourceError::OpenDevice)?;
        let decoder = Box::new(Bci::new(self.rate.unwrap_or(100).into()));
        Ok(Box::new(Oximeter::new(port, decoder, now)))
    }
}
