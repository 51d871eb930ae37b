//! Starts the actors and servers of a hub that has beds, and wires them together.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, AsyncContext, Context};
use nurse_call_adapter::Dispatcher;
use parking_lot::Mutex;
use proto::v1::cluster_server::ClusterServer;
use service::{Clock, IsolatedRuntime, Store};
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::actors::active_hub::ActiveHub;
use crate::actors::cluster::Cluster;
use crate::actors::coordinator::commands::SaveTallies;
use crate::actors::coordinator::sessions::OpenSession;
use crate::actors::coordinator::{AdapterLink, Coordinator, Setup};
use crate::actors::durability::Durability;
use crate::actors::live_beds::LiveBeds;
use crate::config::HubConfig;
use crate::core::incident::Numbering;
use crate::core::roster::Roster;
use crate::edge::adt::AdtConfig;
use crate::edge::api::{self, Api};
use crate::edge::grpc;
use crate::edge::grpc::siblings::Siblings;
use crate::error::HubError;
use crate::resources::Resources;
use crate::storage::journal;
use crate::storage::logins::Logins;

const EXPIRE_EVERY: Duration = Duration::from_secs(3600);

/// A hub that has beds.
pub(crate) struct Serving {
    pub(crate) hub: ActiveHub,
    /// Where beds connect.
    pub(crate) address: SocketAddr,
    servers: JoinSet<HubError>,
}

/// What a hub in a cluster serves with.
pub(crate) struct InCluster {
    pub(crate) cluster: Arc<Cluster>,
    pub(crate) durability: Durability,
}

impl Serving {
    /// Takes up the journal's open incidents, and serves until the runtime ends. Also returns what
    /// [`open_station`] needs.
    pub(crate) fn start(
        resources: &Resources,
        address: SocketAddr,
        in_cluster: Option<InCluster>,
    ) -> Result<(Self, Api), HubError> {
        let Resources { config, store, .. } = resources;
        let for_beds = resources.listen_for_beds(address)?;
        let address = for_beds.address();

        let durability = match &in_cluster {
            Some(in_cluster) => in_cluster.durability.clone(),
            None => Durability::alone(store.clone()),
        };
        let cluster = in_cluster.map(|in_cluster| in_cluster.cluster);
        let restored = journal::restore(store);
        let context = Context::new();
        let wiring = Wiring {
            resources,
            hub: ActiveHub {
                coordinator: context.address(),
                durability,
                logins: open_logins(resources, cluster.as_deref())?,
            },
            cluster,
            live_beds: Arc::default(),
            incident_changed: Arc::default(),
        };

        let setup = wiring.coordinator_setup()?;
        if let Some(roster) = &restored.roster {
            warn_unless_fitting(roster, config);
        }
        let expected_beds: Vec<String> = restored.intake.inboxes.keys().cloned().collect();
        let coordinator = Coordinator::new(context.address(), setup, restored);
        let coordinator = context.run(coordinator);
        for bed in expected_beds {
            coordinator.do_send(OpenSession(bed));
        }

        let mut servers = JoinSet::new();
        servers.spawn(keep_expiring(
            store.clone(),
            config.retention.keep_records.0,
        ));
        if let Some(adt) = &config.adt {
            servers.spawn(listen_for_admissions(adt.clone(), &wiring.hub)?);
        }
        let grpc = grpc::serve(for_beds, wiring.bed_service(), wiring.siblings());
        servers.spawn(async { HubError::GrpcStopped(grpc.await) });

        let serving = Self {
            hub: wiring.hub.clone(),
            address,
            servers,
        };
        Ok((serving, wiring.into_api()))
    }

    /// Why a server has ended, once one has.
    pub(crate) async fn failure(&mut self) -> HubError {
        match self.servers.join_next().await {
            Some(Ok(error)) => error,
            Some(Err(error)) => error.into(),
            None => std::future::pending().await,
        }
    }

    /// Writes what is only in memory.
    pub(crate) async fn finish(&self) {
        let _it_may_have_stalled = self.hub.ask(SaveTallies).await;
    }
}

/// Serves the API and the screens on a thread of their own, so that no report or login can hold up
/// an alarm. Also returns the address at which they listen.
pub(crate) async fn open_station(
    resources: Arc<Resources>,
    address: SocketAddr,
    api: Api,
) -> Result<(IsolatedRuntime, SocketAddr), HubError> {
    start_isolated(move || {
        let listener = resources.listen_for_browsers(address)?;
        let address = listener.address();
        tokio::spawn(api::serve(listener, resources.config.tls.clone(), api));
        Ok(address)
    })
    .await
}

/// Runs `start` in a new runtime, and returns that with what `start` has made.
pub(crate) async fn start_isolated<T: Send + 'static>(
    start: impl FnOnce() -> Result<T, HubError> + Send + 'static,
) -> Result<(IsolatedRuntime, T), HubError> {
    // The runtime's own errors are text, so the typed result of `start` travels as its value.
    let started = IsolatedRuntime::start(move || Ok(start())).await;
    let (runtime, made) = started.map_err(HubError::Runtime)?;
    Ok((runtime, made?))
}

/// What the coordinator and the servers share.
struct Wiring<'a> {
    resources: &'a Resources,
    hub: ActiveHub,
    cluster: Option<Arc<Cluster>>,
    live_beds: Arc<LiveBeds>,
    incident_changed: Arc<Notify>,
}

impl Wiring<'_> {
    /// Starts the adapters, which are a part of it.
    fn coordinator_setup(&self) -> Result<Setup, HubError> {
        let resources = self.resources;
        let config = &resources.config;
        let numbering = match self.cluster {
            Some(_) => Numbering::shared(service::run_id()),
            None => Numbering::default(),
        };
        Ok(Setup {
            ward: config.ward.clone(),
            policy: config.policy.clone(),
            roster: config.roster.clone(),
            numbering,
            adapters: start_adapters(resources, &self.hub.coordinator)?,
            clock: resources.clock,
            store: resources.store.clone(),
            durability: self.hub.durability.clone(),
            recorder: resources.recorder.clone(),
            live_beds: Arc::clone(&self.live_beds),
            incident_changed: Arc::clone(&self.incident_changed),
            telemetry: resources.telemetry.clone(),
            tls: config.tls.clone(),
            logins: self.hub.logins.clone(),
            cluster_faults: self.cluster.as_ref().map(|cluster| cluster.faults()),
            watchdog: resources.watchdog.clone(),
        })
    }

    fn bed_service(&self) -> grpc::BedService {
        grpc::BedService {
            coordinator: self.hub.coordinator.clone(),
            tls: self.resources.config.tls.clone(),
            telemetry: self.resources.telemetry.clone(),
            clock: self.resources.clock,
            takes_relayed: self.cluster.is_some(),
        }
    }

    fn siblings(&self) -> Option<ClusterServer<Siblings>> {
        let cluster = self.cluster.clone()?;
        Some(Siblings::server(cluster, Some(self.hub.clone())))
    }

    fn into_api(self) -> Api {
        let resources = self.resources;
        Api {
            ward: resources.config.ward.clone(),
            clock: resources.clock,
            coordinator: self.hub.coordinator,
            live: screens::Live::new(self.live_beds.waves.clone(), resources.telemetry.clone()),
            incident_changed: self.incident_changed,
            live_beds: self.live_beds,
            store: resources.store.clone(),
            durability: self.hub.durability,
            cluster: self.cluster,
            recorder: resources.recorder.clone(),
            telemetry: resources.telemetry.clone(),
            logins: self.hub.logins,
            login_attempts: Mutex::default(),
            reading: api::reading_turns(),
        }
    }
}

fn open_logins(
    resources: &Resources,
    cluster: Option<&Cluster>,
) -> Result<Option<Arc<Logins>>, HubError> {
    let Some(path) = &resources.config.accounts else {
        return Ok(None);
    };
    let mut logins = Logins::open(path, &resources.store).map_err(HubError::Accounts)?;
    if cluster.is_some() {
        logins = logins.shared();
    }
    Ok(Some(Arc::new(logins)))
}

fn start_adapters(
    resources: &Resources,
    coordinator: &Addr<Coordinator>,
) -> Result<BTreeMap<String, AdapterLink>, HubError> {
    let mut adapters = BTreeMap::new();
    for adapter in &resources.config.adapters {
        let reports = coordinator.clone().recipient();
        let dispatcher =
            Dispatcher::start(adapter, reports, &resources.telemetry).map_err(HubError::Adapter)?;
        let link = AdapterLink::new(dispatcher, adapter.kind());
        adapters.insert(adapter.name().to_owned(), link);
    }
    Ok(adapters)
}

fn warn_unless_fitting(roster: &Roster, config: &HubConfig) {
    if let Err(cause) = roster.check(&config.policy, &config.adapter_names()) {
        tracing::warn!("the staff list from the last handover no longer fits the config: {cause}");
    }
}

/// Binds the ADT port, and returns the server.
fn listen_for_admissions(
    adt: AdtConfig,
    hub: &ActiveHub,
) -> Result<impl Future<Output = HubError> + use<>, HubError> {
    let address = adt
        .allowed_peers
        .listen_address(&adt.listen)
        .map_err(HubError::Listen)?;
    let listener = service::bind(address).map_err(HubError::Listen)?;
    if let Ok(address) = listener.local_addr() {
        tracing::info!("admissions are read at {address}");
    }
    let server = adt.serve(listener, hub.coordinator.clone(), hub.durability.clone());
    Ok(async {
        server.await;
        HubError::AdtStopped
    })
}

/// Deletes the records that are older than `keep`, once an hour. It never ends.
async fn keep_expiring(store: Store, keep: Duration) -> HubError {
    let clock = Clock::start();
    loop {
        let store = store.clone();
        let before = clock
            .cautious_unix_ms()
            .saturating_sub(keep.as_millis() as u64);
        let expired = tokio::task::spawn_blocking(move || journal::expire(&store, before)).await;
        if let Ok(Err(error)) = expired {
            tracing::error!(%error, "old records cannot be deleted");
        }
        tokio::time::sleep(EXPIRE_EVERY).await;
    }
}
