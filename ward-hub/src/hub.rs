//! Starts a hub's actors and servers and wires them together.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use actix::{AsyncContext, Context};
use nurse_call_adapter::Dispatcher;
use service::{Clock, Metrics, Store};
use tokio::net::TcpListener;
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::board::Board;
use crate::config::{self, HubConfig};
use crate::coordinator::{Coordinator, OpenSession, Outlet};
use crate::incident::{Now, Ward};
use crate::instruments::Instruments;
use crate::{api, grpc, journal};

/// A running hub. It runs until the actor system stops.
pub struct Hub {
    grpc_address: SocketAddr,
    http_address: SocketAddr,
    store: Store,
    servers: JoinSet<String>,
}

impl Hub {
    /// Takes up the journal's open incidents and starts listening. Call it inside [`service::run`].
    pub async fn start(config: HubConfig) -> Result<Self, String> {
        config.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let ((grpc_listener, grpc_address), (http_listener, http_address)) =
            (bind(config.grpc_listen).await?, bind(config.http_listen).await?);
        let store = Store::open(&config.data_dir).map_err(|error| error.to_string())?;
        let restored = journal::restore(&store).map_err(|error| error.to_string())?;
        let (clock, board, changed) = (Clock::start(), Arc::new(Board::default()), Arc::new(Notify::new()));
        let metrics = Metrics::new("wardwatch-hub")?;

        let context = Context::new();
        let coordinator = context.address();
        let mut outlets = BTreeMap::new();
        for adapter in &config.adapters {
            let dispatcher = Dispatcher::start(adapter, coordinator.clone().recipient())?;
            outlets.insert(
                adapter.name().to_owned(),
                Outlet { dispatcher, kind: adapter.kind().to_owned(), failure: None },
            );
        }
        let roster = restored.roster.unwrap_or(config.roster);
        if let Err(cause) = roster.check(&config.policy, &config::names(&config.adapters)) {
            tracing::warn!("the staff list from the last handover no longer fits the config: {cause}");
        }
        let mut ward = Ward::new(config.ward.clone(), config.policy, roster, service::run_id());
        ward.resume(Now { time: clock.now(), unix_ms: service::unix_ms() }, restored.last_serial, restored.incidents);
        let expected: Vec<String> = restored.intake.0.keys().cloned().collect();
        context.run(Coordinator {
            ward,
            intake: restored.intake,
            outlets,
            clock,
            store: store.clone(),
            board: Arc::clone(&board),
            instruments: Instruments::new(&metrics.meter()),
            changed: Arc::clone(&changed),
            claims: BTreeMap::new(),
        });
        expected.into_iter().for_each(|bed| coordinator.do_send(OpenSession(bed)));

        let mut servers = JoinSet::new();
        let grpc = grpc::serve(grpc_listener, coordinator.clone());
        servers.spawn(async { format!("the gRPC server stopped: {:?}", grpc.await) });
        let http = api::serve(
            http_listener,
            api::Api { ward: config.ward, clock, coordinator, board, store: store.clone(), metrics },
            changed,
        );
        servers.spawn(async { format!("the HTTP server stopped: {:?}", http.await) });
        Ok(Self { grpc_address, http_address, store, servers })
    }

    /// Where beds connect.
    pub fn grpc_address(&self) -> SocketAddr {
        self.grpc_address
    }

    /// Where the API and the central station are.
    pub fn http_address(&self) -> SocketAddr {
        self.http_address
    }

    /// Runs until `stop` ends or a server fails, and then until the journal is on disk.
    pub async fn run_until(mut self, stop: impl Future<Output = ()>) -> Result<(), String> {
        let result = tokio::select! {
            () = stop => Ok(()),
            Some(ended) = self.servers.join_next() => Err(ended.unwrap_or_else(|error| error.to_string())),
        };
        self.store.written().await;
        result
    }
}

async fn bind(address: SocketAddr) -> Result<(TcpListener, SocketAddr), String> {
    let bound =
        TcpListener::bind(address).await.and_then(|listener| listener.local_addr().map(|local| (listener, local)));
    bound.map_err(|error| format!("cannot listen on {address}: {error}"))
}
