//! One hub of a cluster, from role to role. Each role has a runtime of its own, so that nothing of it outlives it.

use std::sync::{Arc, Mutex};

use proto::v1::hub_server::HubServer;
use service::{IsolatedRuntime, Tls};

use crate::actors::active_hub::ActiveHub;
use crate::actors::cluster::etcd::Etcd;
use crate::actors::cluster::follower::Follower;
use crate::actors::cluster::keys::{Cursor, Keys};
use crate::actors::cluster::leader::Leader;
use crate::actors::cluster::membership::Member;
use crate::actors::cluster::{Cluster, ClusterConfig, Standing};
use crate::actors::durability::Durability;
use crate::actors::mirror::Mirror;
use crate::edge::api::StandbyApi;
use crate::edge::grpc::relay::Relay;
use crate::edge::grpc::siblings::Siblings;
use crate::error::HubError;
use crate::resources::{Addresses, Resources};
use crate::serving::{InCluster, Serving, open_station, start_isolated};
use crate::storage::journal;
use crate::storage::reading::read;
use crate::storage::unsent;

pub(crate) struct Node {
    resources: Arc<Resources>,
    cluster: Arc<Cluster>,
    addresses: Addresses,
    /// The servers of a standby, while it is one.
    standby: Option<IsolatedRuntime>,
}

impl Node {
    /// Starts as a standby. Returns the addresses at which it listens, for beds and for browsers.
    pub(crate) async fn start(
        resources: Arc<Resources>,
        config: ClusterConfig,
    ) -> Result<(Self, Addresses), HubError> {
        let wanted = [resources.config.grpc_listen, resources.config.http_listen];
        // Bound once to learn the ports, where any may be taken.
        let bound = [
            service::bind(wanted[0]).map_err(HubError::Listen)?,
            service::bind(wanted[1]).map_err(HubError::Listen)?,
        ];
        let addresses = [0, 1].map(|index| bound[index].local_addr().unwrap_or(wanted[index]));
        drop(bound);
        config.tls.iter().for_each(Tls::follow_files);
        let (ward, tls) = (resources.config.ward.clone(), resources.config.tls.clone());
        let cluster = Arc::new(Cluster {
            keys: Keys::of(&ward),
            etcd: Etcd::new(&config.etcd, config.login.clone()),
            own: Member::own(&config, tls.as_ref(), addresses),
            faults: Arc::default(),
            standing: Mutex::new(Standing {
                siblings: Member::remembered(&resources.store),
                ..Standing::default()
            }),
            store: resources.store.clone(),
            clock: resources.clock,
            ward,
            config,
            tls,
        });
        let [grpc, http] = addresses;
        let addresses = Addresses { grpc, http };
        let mut node = Self {
            resources,
            cluster,
            addresses,
            standby: None,
        };
        node.open_standby().await?;
        Ok((node, addresses))
    }

    async fn open_standby(&mut self) -> Result<(), HubError> {
        let (resources, cluster, addresses) = (
            Arc::clone(&self.resources),
            Arc::clone(&self.cluster),
            self.addresses,
        );
        let started = start_isolated(move || {
            let (grpc, http) = (
                resources.listen_for_beds(addresses.grpc)?,
                resources.listen_for_browsers(addresses.http)?,
            );
            let beds = HubServer::new(Relay::new(Arc::clone(&cluster)))
                .max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES);
            let routes = tonic::service::Routes::new(beds)
                .add_service(Siblings::server(Arc::clone(&cluster), None));
            tokio::spawn(crate::edge::grpc::server().serve_with_incoming(routes, grpc));
            let api = StandbyApi {
                cluster,
                accounts: resources.config.accounts.clone(),
                store: resources.store.clone(),
                telemetry: resources.telemetry.clone(),
                tls: resources.config.tls.clone(),
            };
            tokio::spawn(api.serve(http));
            Ok(())
        });
        self.standby = Some(started.await?.0);
        Ok(())
    }

    pub(crate) async fn run_until(
        mut self,
        stop: impl Future<Output = ()>,
    ) -> Result<(), HubError> {
        let cluster = Arc::clone(&self.cluster);
        let lease = tokio::spawn(async move { cluster.keep_lease().await });
        let result = self.take_turns(&mut std::pin::pin!(stop)).await;
        lease.abort();
        self.cluster.leave().await;
        result
    }

    async fn take_turns(
        &mut self,
        stop: &mut (impl Future<Output = ()> + Unpin),
    ) -> Result<(), HubError> {
        loop {
            let mut follower =
                Follower::new(&self.cluster, self.resources.config.accounts.as_deref()).await;
            tokio::select! {
                () = &mut *stop => return Ok(()),
                must_serve = follower.stand_by(&self.resources.watchdog) => must_serve.map_err(HubError::Cluster)?,
            }
            let cursor = follower.cursor;
            if self.serve(cursor, stop).await? {
                return Ok(());
            }
            self.open_standby().await?;
        }
    }

    /// Says whether it has ended for `stop`.
    async fn serve(
        &mut self,
        cursor: Cursor,
        stop: &mut (impl Future<Output = ()> + Unpin),
    ) -> Result<bool, HubError> {
        let (cluster, addresses) = (&*self.cluster, self.addresses);
        let mirror = Mirror::attach(&cluster.store, read(&cluster.store, journal::state).await);
        if let Some(standby) = self.standby.take() {
            standby.stop().await;
        }
        cluster.standing().active = None;
        let resources = Arc::clone(&self.resources);
        let part = InCluster {
            cluster: Arc::clone(&self.cluster),
            durability: Durability::mirrored(cluster.store.clone(), Arc::clone(&mirror)),
        };
        let (apart, (mut serving, api)) =
            start_isolated(move || Serving::start(&resources, addresses.grpc, Some(part))).await?;
        let (station, _) = open_station(Arc::clone(&self.resources), addresses.http, api).await?;
        tracing::info!("this hub is now active");
        let (hub, mut leader) = (serving.hub.clone(), Leader::new(cluster, &mirror, cursor));
        cluster.resume_unsent(&hub, &mirror).await?;
        let result = tokio::select! {
            () = stop => Ok(true),
            () = leader.serve() => Ok(false),
            stalled = cluster.keep_in_directory(&hub) => Err(stalled.into()),
            failed = serving.failure() => Err(failed),
        };
        station.stop().await;
        serving.finish().await;
        apart.stop().await;
        // Twice, since a batch may have been half sent.
        for _ in 0..if matches!(result, Ok(true)) { 2 } else { 0 } {
            leader.send().await;
        }
        mirror.handle_failure();
        leader.save_cursor();
        if matches!(result, Ok(true)) {
            cluster.bequeath().await;
        }
        cluster.store.tap(Box::new(|_| {}));
        cluster.standing().led_at = None;
        cluster.faults.clear();
        tracing::info!("this hub is no longer active");
        result
    }
}

impl Cluster {
    /// Following another hub may have overwritten what this one had not sent, so that is merged as another's would be.
    async fn resume_unsent(&self, hub: &ActiveHub, mirror: &Mirror) -> Result<(), HubError> {
        let records = unsent::all(&self.store).await;
        self.merge(hub, records.clone())
            .await
            .map_err(HubError::Cluster)?;
        let with_values = move |store: &service::Store| {
            records
                .into_iter()
                .map(|record| store.get_bytes(&record.key).map(|now| (record, now)))
                .collect()
        };
        mirror.resume(read(&self.store, with_values).await);
        Ok(())
    }
}
