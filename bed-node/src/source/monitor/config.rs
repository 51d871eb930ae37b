//! The settings of an `hl7` source.

use std::collections::BTreeMap;
use std::sync::Arc;

use alarm_engine::{Catalogue, Parameter, Span, Time};
use hl7::{Charset, Message};
use parking_lot::Mutex;
use serde::Deserialize;
use service::{ConfigFile, Peers};
use tokio::task::JoinHandle;

use super::inbox::{Filter, Inbox};
use super::mindray;
use super::observations::Dialect;
use super::receiver::Receiver;
use crate::source::driver::{Source, SourceKind};
use crate::source::error::{SourceConfigError, SourceError};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(in crate::source) struct Config {
    listen: Option<String>,
    /// An older Mindray monitor, which waits to be asked.
    connect: Option<String>,
    allowed_peers: Peers,
    /// PV1-3 as `unit^room^bed`; an empty part matches anything.
    location: Option<String>,
    codes: BTreeMap<String, Parameter>,
    charset: Charset,
    always_aa: bool,
    accept_demo: bool,
    period: Option<Span>,
}

impl SourceKind for Config {
    fn prepare(&mut self, _: &ConfigFile, catalogue: &Catalogue) -> Result<(), SourceConfigError> {
        for parameter in self.codes.values() {
            if catalogue.get(*parameter).is_none() {
                return Err(SourceConfigError::UnknownParameter(*parameter));
            }
        }

        match (&self.listen, &self.connect) {
            (Some(address), None) => {
                self.allowed_peers
                    .listen_address(address)
                    .map_err(SourceConfigError::ListenAddress)?;
                Ok(())
            }
            (None, Some(address)) => self
                .allowed_peers
                .check_destination(address)
                .map_err(SourceConfigError::ConnectAddress),
            _ => Err(SourceConfigError::ListenOrConnect),
        }
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, SourceError> {
        let inbox = Arc::new(Mutex::new(self.inbox()));
        let task = match &self.listen {
            Some(address) => self.spawn_server(address, Arc::clone(&inbox))?,
            None => self.spawn_client(Arc::clone(&inbox)),
        };
        Ok(Box::new(Receiver::new(inbox, task, self.period, now)))
    }
}

impl Config {
    pub(super) fn inbox(&self) -> Inbox {
        let dialect = Dialect {
            codes: self.codes.clone(),
            is_older_mindray: self.connect.is_some(),
        };
        let filter = Filter {
            location: self.location.clone(),
            accept_demo: self.accept_demo,
        };
        Inbox::new(dialect, filter)
    }

    fn spawn_server(
        &self,
        address: &str,
        inbox: Arc<Mutex<Inbox>>,
    ) -> Result<JoinHandle<SourceError>, SourceError> {
        let peers = self.allowed_peers.clone();
        let address = peers
            .listen_address(address)
            .map_err(SourceError::ListenAddress)?;
        let listener = service::bind(address).map_err(SourceError::BindHl7)?;
        if let Ok(address) = listener.local_addr() {
            tracing::info!("HL7 observations are read at {address}");
        }

        let answer = move |message: Message| {
            let answer = inbox.lock().handle_message(&message);
            std::future::ready(answer)
        };
        let server = hl7::serve(listener, peers, self.charset, self.always_aa, answer);
        Ok(tokio::spawn(async move {
            server.await;
            SourceError::MonitorTaskEnded
        }))
    }

    fn spawn_client(&self, inbox: Arc<Mutex<Inbox>>) -> JoinHandle<SourceError> {
        let address = self.connect.clone().unwrap_or_default();
        let charset = self.charset;
        tokio::spawn(async move {
            let Err(error) = mindray::query(&address, charset, &inbox).await;
            SourceError::MonitorConnection { address, error }
        })
    }
}
