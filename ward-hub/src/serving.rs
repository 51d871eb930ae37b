//! Starts the actors and servers of a hub that has beds, and wires them together.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, AsyncContext, Context};
use nurse_call_adapter::Dispatcher;
use service::{Changes, Clock, IsolatedRuntime, Listener, Store, Telemetry, Watchdog};
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::actors::cluster::Cluster;
use crate::actors::coordinator::{Act, AdapterLink, Coordinator, OpenSession};
use crate::actors::durability::Durability;
use crate::actors::instruments::Instruments;
use crate::actors::live_beds::LiveBeds;
use crate::config::{self, HubConfig};
use crate::core::incident::{Now, Numbering, Ward};
use crate::core::tally::Tallies;
use crate::edge::api::{self, Api};
use crate::edge::grpc;
use crate::edge::grpc::siblings::Siblings;
use crate::storage::accounts::Accounts;
use crate::storage::history::Recorder;
use crate::storage::journal;
use crate::storage::journal::Restored;
use crate::storage::logins::Logins;

const MOST_BED_CONNECTIONS: usize = 6000;
const MOST_HTTP_CONNECTIONS: usize = 2000;
/// So long that a process which was only frozen has looked at its mail again.
const STALLED: Duration = Duration::from_secs(5);

/// What a hub has for as long as its process runs.
pub(crate) struct Resources {
    pub(crate) config: HubConfig,
    pub(crate) store: Store,
    pub(crate) recorder: Recorder,
    pub(crate) telemetry: Telemetry,
    pub(crate) clock: Clock,
    pub(crate) watchdog: Watchdog,
}

impl Resources {
    pub(crate) fn open(config: HubConfig) -> Result<Self, String> {
        let store = Store::open(&config.data_dir).map_err(|error| error.to_string())?;
        store.offer_backups(service::Owner::Hub(&config.ward));
        let recorder = Recorder::start(config.data_dir.join("history"), config.retention)
            .map_err(|error| error.to_string())?;
        let telemetry = Telemetry::start("wardwatch-hub", &config.ward, &config.telemetry)?;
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

    pub(crate) fn listen_for_beds(&self, address: SocketAddr) -> Result<Listener, String> {
        Listener::for_services(address, self.config.tls.clone(), MOST_BED_CONNECTIONS)
    }

    pub(crate) fn listen_for_browsers(&self, address: SocketAddr) -> Result<Listener, String> {
        Listener::for_browsers(address, self.config.tls.clone(), MOST_HTTP_CONNECTIONS)
    }

    pub(crate) fn logins(&self) -> Result<Option<Logins>, String> {
        let Some(path) = &self.config.accounts else {
            return Ok(None);
        };
        // A file that has been spoilt since the start must not keep a standby from taking over.
        let accounts = Accounts::read(path).or_else(|error| {
            self.store
                .get(journal::ACCOUNTS)
                .ok()
                .flatten()
                .ok_or_else(|| error.to_string())
        })?;
        Ok(Some(Logins::new(
            path.clone(),
            accounts,
            self.store.clone(),
        )))
    }
}

/// How the rest of a cluster reaches the serving hub.
#[derive(Clone)]
pub(crate) struct ActiveHub {
    coordinator: Addr<Coordinator>,
    pub(crate) durability: Durability,
    pub(crate) logins: Option<Arc<Logins>>,
}

impl ActiveHub {
    /// Fails only if the coordinator has stalled or stopped.
    pub(crate) async fn act<T: Send + 'static>(
        &self,
        act: impl FnOnce(&mut Coordinator, &mut Changes) -> T + Send + 'static,
    ) -> Result<T, String> {
        let mut answer = std::pin::pin!(self.coordinator.send(Act(Box::new(act))));
        for _ in 0..2 {
            if let Ok(answer) = tokio::time::timeout(STALLED, &mut answer).await {
                return answer.map_err(|_| "the incident core has stopped".into());
            }
        }
        Err("the incident core has stalled".into())
    }
}

pub(crate) struct Serving {
    pub(crate) hub: ActiveHub,
    servers: JoinSet<String>,
}

impl Serving {
    /// Takes up the journal's open incidents, and serves until the runtime ends. Also returns the address for beds,
    /// and what [`open_station`] needs.
    pub(crate) fn start(
        resources: &Resources,
        address: SocketAddr,
        part: Option<(Arc<Cluster>, Durability)>,
    ) -> Result<(Self, SocketAddr, Api), String> {
        let for_beds = resources.listen_for_beds(address)?;
        let address = for_beds.address();
        let Resources {
            config,
            store,
            recorder,
            telemetry,
            clock,
            ..
        } = resources;
        let (cluster, durability) = part.unzip();
        let (durability, restored) = (
            durability.unwrap_or_else(|| Durability::alone(store.clone())),
            journal::restore(store),
        );
        let logins = resources.logins()?.map(|logins| {
            Arc::new(if cluster.is_some() {
                logins.shared()
            } else {
                logins
            })
        });
        let (context, live_beds, changed) = (
            Context::new(),
            Arc::new(LiveBeds::default()),
            Arc::new(Notify::new()),
        );
        let hub = ActiveHub {
            coordinator: context.address(),
            durability: durability.clone(),
            logins: logins.clone(),
        };
        let expected: Vec<String> = restored.intake.0.keys().cloned().collect();
        context.run(coordinator(
            resources,
            restored,
            &hub,
            cluster.clone(),
            (Arc::clone(&live_beds), Arc::clone(&changed)),
        )?);
        let coordinator = &hub.coordinator;
        expected
            .into_iter()
            .for_each(|bed| coordinator.do_send(OpenSession(bed)));

        let mut servers = JoinSet::new();
        servers.spawn(keep_expiring(
            store.clone(),
            config.retention.keep_records.0,
        ));
        if let Some(adt) = config.adt.clone() {
            let listener = service::bind(adt.allowed_peers.listen_address(&adt.listen)?)?;
            listener
                .local_addr()
                .iter()
                .for_each(|address| tracing::info!("admissions are read at {address}"));
            let adt = adt.serve(listener, coordinator.clone(), durability.clone());
            servers.spawn(async { format!("the ADT server stopped: {:?}", adt.await) });
        }
        let beds = grpc::Service {
            coordinator: coordinator.clone(),
            tls: config.tls.clone(),
            telemetry: telemetry.clone(),
            clock: *clock,
            takes_relayed: cluster.is_some(),
        };
        let siblings = cluster
            .clone()
            .map(|cluster| Siblings::server(cluster, Some(hub.clone())));
        servers.spawn(async {
            format!(
                "the gRPC server stopped: {:?}",
                grpc::serve(for_beds, beds, siblings).await
            )
        });
        let api = Api {
            ward: config.ward.clone(),
            clock: *clock,
            coordinator: coordinator.clone(),
            live: screens::Live::new(live_beds.waves.clone(), telemetry.clone()),
            changed,
            live_beds,
            store: store.clone(),
            durability,
            cluster,
            recorder: recorder.clone(),
            telemetry: telemetry.clone(),
            logins,
            reading: api::reading_turns(),
        };
        Ok((Self { hub, servers }, address, api))
    }

    /// Why a server has ended, once one has.
    pub(crate) async fn failure(&mut self) -> String {
        self.servers
            .join_next()
            .await
            .map(|ended| ended.unwrap_or_else(|error| error.to_string()))
            .unwrap_or_default()
    }

    /// Writes what is only in memory.
    pub(crate) async fn finish(&self) {
        let _stalled = self.hub.act(|hub, changes| hub.save_tallies(changes)).await;
    }
}

/// The API and the screens have a thread of their own, so that no report or login can hold up an alarm.
pub(crate) async fn open_station(
    resources: Arc<Resources>,
    address: SocketAddr,
    api: Api,
) -> Result<(IsolatedRuntime, SocketAddr), String> {
    IsolatedRuntime::start(move || {
        let listener = resources.listen_for_browsers(address)?;
        let address = listener.address();
        tokio::spawn(api::serve(listener, resources.config.tls.clone(), api));
        Ok(address)
    })
    .await
}

fn coordinator(
    resources: &Resources,
    restored: Restored,
    hub: &ActiveHub,
    cluster: Option<Arc<Cluster>>,
    (live_beds, changed): (Arc<LiveBeds>, Arc<Notify>),
) -> Result<Coordinator, String> {
    let Resources {
        config,
        store,
        recorder,
        telemetry,
        clock,
        watchdog,
    } = resources;
    let mut outlets = BTreeMap::new();
    for adapter in &config.adapters {
        let dispatcher =
            Dispatcher::start(adapter, hub.coordinator.clone().recipient(), telemetry)?;
        outlets.insert(
            adapter.name().to_owned(),
            AdapterLink {
                dispatcher,
                kind: adapter.kind().to_owned(),
                failure: None,
            },
        );
    }
    let roster = restored.roster.unwrap_or_else(|| config.roster.clone());
    if let Err(cause) = roster.check(&config.policy, &config::names(&config.adapters)) {
        tracing::warn!("the staff list from the last handover no longer fits the config: {cause}");
    }
    let mut ward = Ward::new(
        config.ward.clone(),
        config.policy.clone(),
        roster,
        service::run_id(),
    );
    ward.numbering = if cluster.is_some() {
        Numbering::shared(service::run_id())
    } else {
        Numbering::default()
    };
    for (bed, occupancy) in &restored.census.occupancies {
        ward.handle_occupant(bed, occupancy.stay.id, occupancy.stay.patient.clone());
    }
    ward.resume(
        Now {
            time: clock.now(),
            unix_ms: service::unix_ms(),
        },
        restored.last_serial,
        restored.incidents,
    );
    Ok(Coordinator {
        address: hub.coordinator.clone(),
        ward,
        intake: restored.intake,
        census: restored.census,
        last_audit: restored.last_audit,
        recorder: recorder.clone(),
        tallies: Tallies::new(service::run_id()),
        counted_until: clock.now(),
        outlets,
        clock: *clock,
        store: store.clone(),
        durability: hub.durability.clone(),
        cluster,
        live_beds,
        instruments: Instruments::new(&telemetry.meter()),
        changed,
        troubles: BTreeMap::new(),
        backlog: Vec::new(),
        lull: Default::default(),
        unsaved: Arc::default(),
        telemetry: telemetry.clone(),
        tls: config.tls.clone(),
        logins: hub.logins.clone(),
        watchdog: watchdog.clone(),
    })
}

/// Never ends.
async fn keep_expiring(store: Store, keep: Duration) -> String {
    let clock = Clock::start();
    loop {
        let (store, before) = (
            store.clone(),
            clock
                .cautious_unix_ms()
                .saturating_sub(keep.as_millis() as u64),
        );
        if let Ok(Err(error)) =
            tokio::task::spawn_blocking(move || journal::expire(&store, before)).await
        {
            tracing::error!(%error, "old records cannot be deleted");
        }
        tokio::time::sleep(Duration::from_secs(3600)).await;
    }
}
