//! Starts a hub's actors and servers and wires them together.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, AsyncContext, Context};
use nurse_call_adapter::Dispatcher;
use service::{Clock, Metrics, Store};
use tokio::net::TcpListener;
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::board::Board;
use crate::config::{self, HubConfig};
use crate::coordinator::{Act, Coordinator, OpenSession, Outlet};
use crate::history::Recorder;
use crate::incident::{Now, Ward};
use crate::instruments::Instruments;
use crate::tally::Tallies;
use crate::{api, grpc, journal};

/// A running hub. It runs until the actor system stops.
pub struct Hub {
    grpc_address: SocketAddr,
    http_address: SocketAddr,
    coordinator: Addr<Coordinator>,
    store: Store,
    recorder: Recorder,
    servers: JoinSet<String>,
}

impl Hub {
    /// Takes up the journal's open incidents and starts listening. Call it inside [`service::run`].
    pub async fn start(config: HubConfig) -> Result<Self, String> {
        config.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let ((grpc_listener, grpc_address), (http_listener, http_address)) =
            (bind(config.grpc_listen)?, bind(config.http_listen)?);
        let store = Store::open(&config.data_dir).map_err(|error| error.to_string())?;
        let restored = journal::restore(&store).map_err(|error| error.to_string())?;
        let (clock, board, changed) = (Clock::start(), Arc::new(Board::default()), Arc::new(Notify::new()));
        let recorder =
            Recorder::start(config.data_dir.join("history"), config.retention).map_err(|error| error.to_string())?;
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
        for (bed, place) in &restored.census.places {
            ward.handle_occupant(bed, place.stay.id, place.stay.patient.clone());
        }
        ward.resume(Now { time: clock.now(), unix_ms: service::unix_ms() }, restored.last_serial, restored.incidents);
        let expected: Vec<String> = restored.intake.0.keys().cloned().collect();
        context.run(Coordinator {
            ward,
            intake: restored.intake,
            census: restored.census,
            last_audit: restored.last_audit,
            recorder: recorder.clone(),
            tallies: Tallies::new(service::run_id()),
            counted_until: clock.now(),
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
        servers.spawn(keep_expiring(store.clone(), config.retention.keep_records.0));
        if let Some(adt) = config.adt {
            let (listener, address) = bind(adt.allowed_peers.listen_address(&adt.listen)?)?;
            tracing::info!("admissions are read at {address}");
            let adt = adt.serve(listener, coordinator.clone(), store.clone());
            servers.spawn(async { format!("the ADT server stopped: {:?}", adt.await) });
        }
        let grpc = grpc::serve(grpc_listener, coordinator.clone());
        servers.spawn(async { format!("the gRPC server stopped: {:?}", grpc.await) });
        let http = api::serve(
            http_listener,
            api::Api {
                ward: config.ward,
                clock,
                coordinator: coordinator.clone(),
                live: screens::Live::new(board.waves.clone()),
                changed,
                board,
                store: store.clone(),
                recorder: recorder.clone(),
                metrics,
            },
        );
        servers.spawn(async { format!("the HTTP server stopped: {:?}", http.await) });
        Ok(Self { grpc_address, http_address, coordinator, store, recorder, servers })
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
        let _stalled = self.coordinator.send(Act(Box::new(|hub, changes| hub.save_tallies(changes)))).await;
        self.store.written().await;
        self.recorder.written(None).await;
        result
    }
}

fn bind(address: SocketAddr) -> Result<(TcpListener, SocketAddr), String> {
    let listener = service::bind(address)?;
    listener.local_addr().map(|local| (listener, local)).map_err(|error| error.to_string())
}

/// Never ends.
async fn keep_expiring(store: Store, keep: Duration) -> String {
    loop {
        let (store, before) = (store.clone(), service::unix_ms().saturating_sub(keep.as_millis() as u64));
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || journal::expire(&store, before)).await {
            tracing::error!(%error, "old records cannot be deleted");
        }
        tokio::time::sleep(Duration::from_secs(3600)).await;
    }
}
