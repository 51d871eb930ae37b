//! What a hub has for as long as its process runs, whether it serves or stands by.

use std::net::SocketAddr;

use service::{Clock, Listener, Owner, Store, Telemetry, Watchdog};

use crate::config::HubConfig;
use crate::error::HubError;
use crate::storage::history::Recorder;

const MOST_BED_CONNECTIONS: usize = 6000;
const MOST_HTTP_CONNECTIONS: usize = 2000;

pub(crate) struct Resources {
    pub(crate) config: HubConfig,
    pub(crate) store: Store,
    pub(crate) recorder: Recorder,
    pub(crate) telemetry: Telemetry,
    pub(crate) clock: Clock,
    pub(crate) watchdog: Watchdog,
}

/// Where a hub listens.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Addresses {
    /// For beds and for the ward's other hubs.
    pub(crate) grpc: SocketAddr,
    /// For the API and the central station.
    pub(crate) http: SocketAddr,
}

impl Resources {
    pub(crate) fn open(config: HubConfig) -> Result<Self, HubError> {
        let store = Store::open(&config.data_dir)?;
        store.offer_backups(Owner::Hub(&config.ward));

        let history = config.data_dir.join("history");
        let recorder = Recorder::start(history, config.retention).map_err(HubError::History)?;

        let telemetry = Telemetry::start("wardwatch-hub", &config.ward, &config.telemetry)
            .map_err(HubError::Telemetry)?;
        telemetry.watch(Some(&store), config.tls.as_ref());

        Ok(Self {
            config,
            store,
            recorder,
            telemetry,
            clock: Clock::start(),
            watchdog: Watchdog::start(),
        })
    }

    pub(crate) fn listen_for_beds(&self, address: SocketAddr) -> Result<Listener, HubError> {
        Listener::for_services(address, self.config.tls.clone(), MOST_BED_CONNECTIONS)
            .map_err(HubError::Listen)
    }

    pub(crate) fn listen_for_browsers(&self, address: SocketAddr) -> Result<Listener, HubError> {
        Listener::for_browsers(address, self.config.tls.clone(), MOST_HTTP_CONNECTIONS)
            .map_err(HubError::Listen)
    }
}
