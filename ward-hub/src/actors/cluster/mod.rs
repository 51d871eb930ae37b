//! Standby hubs and a hospital of wards, on etcd.
//!
//! A hub either stands by, following the ward's records into its own store, or serves from that store as a lone hub
//! does, with every record mirrored to etcd. The lease decides which. While etcd cannot be reached, hubs ask each other,
//! and whatever one has recorded by itself is merged into the serving hub afterwards.

mod config;
mod directory;
pub(crate) mod etcd;
pub(crate) mod follower;
pub(crate) mod keys;
pub(crate) mod leader;
pub(crate) mod membership;
mod merge;
mod peers;
mod transfers;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use alarm_engine::{Fault, Time};
use service::{Clock, Store, Tls};

pub(crate) use self::config::{ClusterConfig, ClusterTable};
pub(crate) use self::directory::WardView;
use self::etcd::Etcd;
use self::keys::{Cursor, Keys};
use self::membership::Member;
use super::cluster_faults::ClusterFaults;

/// What lasts from one role to the next.
pub(crate) struct Cluster {
    pub(crate) ward: String,
    pub(crate) config: ClusterConfig,
    pub(crate) keys: Keys,
    pub(crate) etcd: Etcd,
    pub(crate) own: Member,
    pub(crate) tls: Option<Tls>,
    pub(crate) store: Store,
    pub(crate) clock: Clock,
    pub(crate) faults: Arc<ClusterFaults>,
    pub(crate) standing: Mutex<Standing>,
}

#[derive(Default)]
pub(crate) struct Standing {
    pub(crate) lease: Option<i64>,
    /// When etcd last showed this hub as the leader.
    pub(crate) led_at: Option<Time>,
    pub(crate) cursor: Cursor,
    /// When a standby last had all that etcd has.
    pub(crate) caught_up_at: Option<Time>,
    /// When a standby first and last failed to carry a bed on to the active hub.
    pub(crate) stranded: Option<(Time, Time)>,
    /// The ward's other hubs, running or not, the latest seen first.
    pub(crate) siblings: Vec<Member>,
    /// The sibling that serves, as far as a standby knows.
    pub(crate) active: Option<Member>,
    /// When a merge last found something changed on both sides, and what.
    pub(crate) disagreed: Option<(Time, String)>,
}

impl Cluster {
    pub(crate) fn standing(&self) -> MutexGuard<'_, Standing> {
        self.standing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where the coordinator finds the cluster's technical alarms.
    pub(crate) fn faults(&self) -> Arc<ClusterFaults> {
        Arc::clone(&self.faults)
    }

    fn set_fault(&self, rule: &str, fault: Option<Fault>) {
        self.faults.set(rule, fault);
    }

    /// Where the ward's other hubs have their stations.
    pub(crate) fn stations(&self) -> Vec<String> {
        self.standing()
            .siblings
            .iter()
            .map(|sibling| sibling.station.clone())
            .collect()
    }

    /// Whether a page from this origin is another hub's station.
    pub(crate) fn is_sibling(&self, origin: &str) -> bool {
        self.standing()
            .siblings
            .iter()
            .any(|sibling| sibling.origins.iter().any(|own| own == origin))
    }

    pub(crate) fn active_station(&self) -> Option<String> {
        self.standing()
            .active
            .as_ref()
            .map(|active| active.station.clone())
    }
}
