//! Starts a hub's actors and servers and wires them together.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, AsyncContext, Context};
use nurse_call_adapter::Dispatcher;
use service::{Clock, Listener, Store, Telemetry, Tls, Watchdog};
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::access::Logins;
use crate::board::Board;
use crate::config::{self, HubConfig};
use crate::coordinator::{Act, Coordinator, OpenSession, Outlet};
use crate::history::Recorder;
use crate::incident::{Now, Ward};
use crate::instruments::Instruments;
use crate::tally::Tallies;
use crate::{api, grpc, journal};

const MOST_BED_CONNECTIONS: usize = 6000;
const MOST_HTTP_CONNECTIONS: usize = 2000;

/// A running hub. It runs until the actor system stops.
pub struct Hub {
    grpc_url: String,
    http_url: String,
    telemetry: Telemetry,
    coordinator: Addr<Coordinator>,
    store: Store,
    recorder: Recorder,
    servers: JoinSet<String>,
}

impl Hub {
    /// Takes up the journal's open incidents and starts listening. Call it inside [`service::run`].
    pub async fn start(config: HubConfig) -> Result<Self, String> {
        config.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let tls = config.tls;
        tls.iter().for_each(Tls::follow_files);
        let grpc_listener = Listener::for_services(config.grpc_listen, tls.clone(), MOST_BED_CONNECTIONS)?;
        let http_listener = Listener::for_browsers(config.http_listen, tls.clone(), MOST_HTTP_CONNECTIONS)?;
        let (grpc_url, http_url) = (grpc_listener.url(), http_listener.url());
        let store = Store::open(&config.data_dir).map_err(|error| error.to_string())?;
        let restored = journal::restore(&store);
        store.offer_backups(None);
        let logins = config.accounts.map(|(path, accounts)| Arc::new(Logins::new(path, accounts, store.clone())));
        let (clock, board, changed) = (Clock::start(), Arc::new(Board::default()), Arc::new(Notify::new()));
        let recorder =
            Recorder::start(config.data_dir.join("history"), config.retention).map_err(|error| error.to_string())?;
        let telemetry = Telemetry::start("wardwatch-hub", &config.ward, &config.telemetry)?;
        telemetry.watch(Some(&store), tls.as_ref());

        let context = Context::new();
        let coordinator = context.address();
        let mut outlets = BTreeMap::new();
        for adapter in &config.adapters {
            let dispatcher = Dispatcher::start(adapter, coordinator.clone().recipient(), &telemetry)?;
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
            instruments: Instruments::new(&telemetry.meter()),
            changed: Arc::clone(&changed),
            troubles: BTreeMap::new(),
            unsaved: Arc::default(),
            telemetry: telemetry.clone(),
            tls: tls.clone(),
            logins: logins.clone(),
            watchdog: Watchdog::start(),
        });
        expected.into_iter().for_each(|bed| coordinator.do_send(OpenSession(bed)));

        let mut servers = JoinSet::new();
        servers.spawn(keep_expiring(store.clone(), config.retention.keep_records.0));
        if let Some(adt) = config.adt {
            let listener = service::bind(adt.allowed_peers.listen_address(&adt.listen)?)?;
            listener.local_addr().iter().for_each(|address| tracing::info!("admissions are read at {address}"));
            let adt = adt.serve(listener, coordinator.clone(), store.clone());
            servers.spawn(async { format!("the ADT server stopped: {:?}", adt.await) });
        }
        let grpc = grpc::serve(
            grpc_listener,
            grpc::Service { coordinator: coordinator.clone(), tls: tls.clone(), telemetry: telemetry.clone(), clock },
        );
        servers.spawn(async { format!("the gRPC server stopped: {:?}", grpc.await) });
        let http = api::serve(
            http_listener,
            tls,
            api::Api {
                ward: config.ward,
                clock,
                coordinator: coordinator.clone(),
                live: screens::Live::new(board.waves.clone(), telemetry.clone()),
                changed,
                board,
                store: store.clone(),
                recorder: recorder.clone(),
                telemetry: telemetry.clone(),
                logins,
                reading: api::reading_turns(),
            },
        );
        servers.spawn(async {
            http.await;
            "the HTTP server stopped".to_owned()
        });
        Ok(Self { grpc_url, http_url, telemetry, coordinator, store, recorder, servers })
    }

    /// Where beds connect.
    pub fn grpc_url(&self) -> &str {
        &self.grpc_url
    }

    /// Where the API and the central station are.
    pub fn http_url(&self) -> &str {
        &self.http_url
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
        self.telemetry.stop().await;
        result
    }
}

/// Never ends.
async fn keep_expiring(store: Store, keep: Duration) -> String {
    let clock = Clock::start();
    loop {
        let (store, before) = (store.clone(), clock.cautious_unix_ms().saturating_sub(keep.as_millis() as u64));
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || journal::expire(&store, before)).await {
            tracing::error!(%error, "old records cannot be deleted");
        }
        tokio::time::sleep(Duration::from_secs(3600)).await;
    }
}
