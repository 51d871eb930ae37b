//! One hub of a cluster. It starts and stops the servers of each role, as the election's core
//! orders. Each role has a runtime of its own, so that nothing of the role outlives it.

use std::future::pending;
use std::pin::pin;
use std::sync::Arc;

use proto::v1::hub_server::HubServer;
use service::IsolatedRuntime;
use tonic::service::Routes;

use crate::actors::active_hub::ActiveHub;
use crate::actors::cluster::{Cluster, ClusterConfig, Driver, Order};
use crate::actors::durability::Durability;
use crate::core::election::{Event, Failure, RoleChange};
use crate::edge::api::StandbyApi;
use crate::edge::grpc;
use crate::edge::grpc::relay::Relay;
use crate::edge::grpc::siblings::Siblings;
use crate::error::HubError;
use crate::resources::{Addresses, Resources};
use crate::serving::{InCluster, Serving, open_station, start_isolated};

pub(crate) struct Node {
    resources: Arc<Resources>,
    cluster: Arc<Cluster>,
    addresses: Addresses,
    /// The servers of a standby, while it is one.
    standby: Option<IsolatedRuntime>,
    active: Option<ActiveServers>,
}

struct ActiveServers {
    serving: Serving,
    station: IsolatedRuntime,
    /// The coordinator, the beds' sessions and the adapters.
    actors: IsolatedRuntime,
}

impl Node {
    /// Starts as a standby. Also returns the addresses at which it listens in either role.
    pub(crate) async fn start(
        resources: Arc<Resources>,
        config: ClusterConfig,
    ) -> Result<(Self, Addresses), HubError> {
        let addresses = choose_ports(&resources)?;
        let cluster = Cluster::new(
            resources.config.ward.clone(),
            config,
            resources.config.tls.clone(),
            addresses.grpc,
            addresses.http,
            resources.store.clone(),
            resources.clock,
        );
        let mut node = Self {
            resources,
            cluster: Arc::new(cluster),
            addresses,
            standby: None,
            active: None,
        };
        node.stand_by().await?;
        Ok((node, addresses))
    }

    pub(crate) async fn run_until(
        mut self,
        stop: impl Future<Output = ()>,
    ) -> Result<(), HubError> {
        let mut driver = Driver::start(
            Arc::clone(&self.cluster),
            self.resources.config.accounts.clone(),
            self.resources.watchdog.clone(),
        );
        let mut stop = pin!(stop);
        let mut is_stopping = false;
        loop {
            tokio::select! {
                () = &mut stop, if !is_stopping => {
                    is_stopping = true;
                    driver.handle(Event::Stop);
                }
                error = self.server_failure() => {
                    driver.handle(Event::ServerFailed(error.to_string()));
                }
                order = driver.next_order() => match order {
                    Order::ChangeRole(change) => {
                        let result = driver.during(self.change_role(change)).await;
                        driver.handle_role_changed(result, self.active_hub());
                    }
                    Order::Exit(result) => return Ok(result?),
                },
            }
        }
    }

    async fn server_failure(&mut self) -> HubError {
        match &mut self.active {
            Some(active) => active.serving.failure().await,
            None => pending().await,
        }
    }

    fn active_hub(&self) -> Option<ActiveHub> {
        Some(self.active.as_ref()?.serving.hub.clone())
    }

    async fn change_role(&mut self, change: RoleChange) -> Result<(), Failure> {
        let not_started = |error: HubError| Failure::Start(error.to_string());
        match change {
            RoleChange::Serve => self.serve().await.map_err(not_started)?,
            RoleChange::StopServing => self.stop_serving().await,
            RoleChange::AbortServing => self.active = None,
            RoleChange::StandBy => self.stand_by().await.map_err(not_started)?,
        }
        Ok(())
    }

    async fn serve(&mut self) -> Result<(), HubError> {
        if let Some(standby) = self.standby.take() {
            standby.stop().await;
        }

        let resources = Arc::clone(&self.resources);
        let Addresses { grpc, http } = self.addresses;
        let in_cluster = InCluster {
            cluster: Arc::clone(&self.cluster),
            durability: Durability::mirrored(resources.store.clone(), self.cluster.election()),
        };
        let (actors, (serving, api)) =
            start_isolated(move || Serving::start(&resources, grpc, Some(in_cluster))).await?;
        let (station, _) = open_station(Arc::clone(&self.resources), http, api).await?;
        self.active = Some(ActiveServers {
            serving,
            station,
            actors,
        });
        Ok(())
    }

    async fn stop_serving(&mut self) {
        if let Some(active) = self.active.take() {
            active.station.stop().await;
            active.serving.finish().await;
            active.actors.stop().await;
        }
    }

    async fn stand_by(&mut self) -> Result<(), HubError> {
        let resources = Arc::clone(&self.resources);
        let cluster = Arc::clone(&self.cluster);
        let addresses = self.addresses;
        let (runtime, ()) =
            start_isolated(move || spawn_standby_servers(&resources, cluster, addresses)).await?;
        self.standby = Some(runtime);
        Ok(())
    }
}

/// Binds both addresses once, to learn the ports where the config leaves them to the system.
fn choose_ports(resources: &Resources) -> Result<Addresses, HubError> {
    let config = &resources.config;
    let grpc = service::bind(config.grpc_listen).map_err(HubError::Listen)?;
    let http = service::bind(config.http_listen).map_err(HubError::Listen)?;
    Ok(Addresses {
        grpc: grpc.local_addr().unwrap_or(config.grpc_listen),
        http: http.local_addr().unwrap_or(config.http_listen),
    })
}

fn spawn_standby_servers(
    resources: &Resources,
    cluster: Arc<Cluster>,
    addresses: Addresses,
) -> Result<(), HubError> {
    let for_beds = resources.listen_for_beds(addresses.grpc)?;
    let for_browsers = resources.listen_for_browsers(addresses.http)?;

    let relay = HubServer::new(Relay::new(Arc::clone(&cluster)))
        .max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES);
    let routes = Routes::new(relay).add_service(Siblings::server(Arc::clone(&cluster), None));
    tokio::spawn(grpc::server().serve_with_incoming(routes, for_beds));

    let api = StandbyApi {
        cluster,
        accounts: resources.config.accounts.clone(),
        store: resources.store.clone(),
        telemetry: resources.telemetry.clone(),
        tls: resources.config.tls.clone(),
    };
    tokio::spawn(api.serve(for_browsers));
    Ok(())
}
