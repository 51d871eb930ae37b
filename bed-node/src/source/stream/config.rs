//! The settings of a `stream` source.

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::mpsc::sync_channel;

use alarm_engine::{Catalogue, Span, Time};
use serde::Deserialize;
use service::ConfigFile;

use super::input::{self, QUEUE};
use super::json_lines::JsonLines;
use crate::source::driver::{Source, SourceKind};
use crate::source::error::{SourceConfigError, SourceError};

const NO_TLS: &str = "for JSON lines, which have no TLS";

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::source) struct Config {
    listen: Option<String>,
    socket: Option<PathBuf>,
    period: Option<Span>,
    #[serde(skip)]
    catalogue: Catalogue,
}

impl SourceKind for Config {
    fn prepare(
        &mut self,
        file: &ConfigFile,
        catalogue: &Catalogue,
    ) -> Result<(), SourceConfigError> {
        self.catalogue = catalogue.clone();
        self.socket = self.socket.as_ref().map(|path| file.resolve(path));

        if let Some(address) = &self.listen {
            if self.socket.is_some() {
                return Err(SourceConfigError::ListenAndSocket);
            }
            service::listen_address(address, Some(NO_TLS))
                .map_err(SourceConfigError::ListenAddress)?;
        }
        Ok(())
    }

    fn open(&self, _: Time) -> Result<Box<dyn Source>, SourceError> {
        let (sender, lines) = sync_channel(QUEUE);
        if let Some(address) = &self.listen {
            let listener = bind(address)?;
            std::thread::spawn(move || input::accept(listener.incoming(), &sender));
        } else if let Some(path) = &self.socket {
            input::listen_at(path, sender).map_err(|error| SourceError::BindSocket {
                path: path.clone(),
                error,
            })?;
        } else {
            std::thread::spawn(move || input::read_lines(std::io::stdin(), &sender));
        }

        let source = JsonLines::new(lines, self.catalogue.clone(), self.period);
        Ok(Box::new(source))
    }
}

fn bind(address: &str) -> Result<TcpListener, SourceError> {
    let checked =
        service::listen_address(address, Some(NO_TLS)).map_err(SourceError::ListenAddress)?;
    let listener = TcpListener::bind(checked).map_err(|error| SourceError::BindTcp {
        address: address.to_owned(),
        error,
    })?;
    if let Ok(bound) = listener.local_addr() {
        tracing::info!("JSON lines are read at {bound}");
    }
    Ok(listener)
}
