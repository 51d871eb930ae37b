//! What the driver shares with the hub's servers.

use std::net::SocketAddr;
use std::sync::Arc;

use proto::v1::Duty;
use service::{Clock, Store, Tls};

use super::addresses::own_member;
use super::config::ClusterConfig;
use super::etcd::Etcd;
use super::store::saved_siblings;
use crate::actors::cluster_faults::ClusterFaults;
use crate::actors::shared_election::SharedElection;
use crate::core::election::etcd::{Commit, EtcdError};
use crate::core::election::hospital::WardView;
use crate::core::election::{Cursor, Election, Member, Relayed, Settings};

/// A hub's part in the cluster. It lasts from one role to the next.
pub(crate) struct Cluster {
    pub(super) settings: Settings,
    pub(super) election: Arc<SharedElection>,
    pub(super) faults: Arc<ClusterFaults>,
    pub(super) etcd: Etcd,
    pub(super) tls: Option<Tls>,
    pub(super) store: Store,
    pub(super) clock: Clock,
}

impl Cluster {
    /// For the hub that listens at `grpc` and `http`, with its own `tls`. Nothing is connected yet.
    pub(crate) fn new(
        ward: String,
        config: ClusterConfig,
        tls: Option<Tls>,
        grpc: SocketAddr,
        http: SocketAddr,
        store: Store,
        clock: Clock,
    ) -> Self {
        if let Some(toward_etcd) = &config.tls {
            toward_etcd.follow_files();
        }
        let settings = Settings {
            ward,
            own: own_member(&config, tls.as_ref(), grpc, http),
            neighbour: config.neighbour,
            compacts: config.compacts,
        };
        let election = Election::new(settings.clone(), saved_siblings(&store));
        Self {
            settings,
            election: SharedElection::attach(election, &store),
            faults: Arc::default(),
            etcd: Etcd::new(&config.etcd, config.login),
            tls,
            store,
            clock,
        }
    }

    pub(crate) fn ward(&self) -> &str {
        &self.settings.ward
    }

    pub(crate) fn tls(&self) -> Option<&Tls> {
        self.tls.as_ref()
    }

    /// Where a serving hub learns whether its records are in etcd.
    pub(crate) fn election(&self) -> Arc<SharedElection> {
        Arc::clone(&self.election)
    }

    /// Where the coordinator finds the cluster's technical alarms.
    pub(crate) fn faults(&self) -> Arc<ClusterFaults> {
        Arc::clone(&self.faults)
    }

    /// Where the ward's other hubs have their stations.
    pub(crate) fn stations(&self) -> Vec<String> {
        let election = self.election.lock();
        let siblings = election.siblings().iter();
        siblings.map(|sibling| sibling.station.clone()).collect()
    }

    /// Whether a page from this origin is another hub's station.
    pub(crate) fn is_sibling(&self, origin: &str) -> bool {
        let election = self.election.lock();
        let mut origins = election.siblings().iter().flat_map(|hub| &hub.origins);
        origins.any(|known| known == origin)
    }

    pub(crate) fn active_station(&self) -> Option<String> {
        let election = self.election.lock();
        Some(election.active_sibling()?.station.clone())
    }

    pub(crate) fn serving_duty(&self) -> Duty {
        self.election.lock().serving_duty(self.clock.now())
    }

    pub(crate) fn standby_duty(&self) -> Duty {
        self.election.lock().standby_duty(self.clock.now())
    }

    pub(crate) fn is_up_to_date(&self) -> bool {
        self.standby_duty() == Duty::Standby
    }

    pub(crate) fn cursor(&self) -> Cursor {
        self.election.lock().cursor()
    }

    /// A bed has connected to this standby. Returns the hub to carry its stream to, if any.
    pub(crate) fn handle_bed(&self, bed: &str) -> Option<Member> {
        self.election.lock().handle_bed(self.clock.now(), bed)
    }

    pub(crate) fn handle_relayed(&self, relayed: Relayed) {
        let now = self.clock.now();
        self.election.lock().handle_relayed(now, relayed);
    }

    pub(crate) async fn wards(&self) -> Result<Vec<WardView>, EtcdError> {
        let found = self.etcd.read(WardView::ranges()).await?;
        Ok(WardView::list(found, self.ward()))
    }

    /// Forgets a ward that has closed for good. It is refused while the ward has an active hub.
    pub(crate) async fn forget_ward(&self, ward: &WardView) -> Result<Commit, EtcdError> {
        self.etcd.write(ward.removal()).await
    }
}
