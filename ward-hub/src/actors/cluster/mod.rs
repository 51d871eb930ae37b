//! Standby hubs and a hospital of wards, on etcd.
//!
//! A hub either stands by, following the ward's records into its own store, or serves from that store as a lone hub
//! does, with every record mirrored to etcd. The lease decides which. While etcd cannot be reached, hubs ask each other,
//! and whatever one has recorded by itself is merged into the serving hub afterwards.

mod config;
mod directory;
mod etcd;
mod follower;
mod keys;
mod leader;
mod membership;
mod merge;
mod mirror;
mod node;
mod peers;
mod relay;
mod transfers;
mod unsent;

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use alarm_engine::{Fault, Time};
use service::{Clock, Store, Tls};

pub(crate) use self::config::{ClusterConfig, ClusterTable};
pub(crate) use self::directory::WardView;
use self::etcd::Etcd;
use self::keys::{Cursor, Keys};
use self::membership::Member;
pub(crate) use self::mirror::Durability;
pub(crate) use self::node::Node;
pub(crate) use self::peers::Siblings;

/// What lasts from one role to the next.
pub(crate) struct Cluster {
    ward: String,
    config: ClusterConfig,
    keys: Keys,
    etcd: Etcd,
    own: Member,
    tls: Option<Tls>,
    store: Store,
    clock: Clock,
    standing: Mutex<Standing>,
}

#[derive(Default)]
struct Standing {
    lease: Option<i64>,
    /// When etcd last showed this hub as the leader.
    led_at: Option<Time>,
    cursor: Cursor,
    /// When a standby last had all that etcd has.
    caught_up_at: Option<Time>,
    /// When a standby first and last failed to carry a bed on to the active hub.
    stranded: Option<(Time, Time)>,
    /// The ward's other hubs, running or not, the latest seen first.
    siblings: Vec<Member>,
    /// The sibling that serves, as far as a standby knows.
    active: Option<Member>,
    /// By rule. One that has ended is None until the coordinator has taken it.
    faults: BTreeMap<String, Option<Fault>>,
    /// When a merge last found something changed on both sides, and what.
    disagreed: Option<(Time, String)>,
}

impl Cluster {
    fn standing(&self) -> MutexGuard<'_, Standing> {
        self.standing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn set_fault(&self, rule: &str, fault: Option<Fault>) {
        let faults = &mut self.standing().faults;
        if fault.is_some() || faults.contains_key(rule) {
            faults.insert(rule.to_owned(), fault);
        }
    }

    /// The cluster's technical alarms, by rule.
    pub(crate) fn take_faults(&self) -> BTreeMap<String, Option<Fault>> {
        let faults = &mut self.standing().faults;
        let all = faults.clone();
        faults.retain(|_, fault| fault.is_some());
        all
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

/// Reads the store with all that has been written to it. One that fails reads as empty, and has its own alarm.
async fn read<T: Default + Send + 'static>(
    store: &Store,
    read: impl FnOnce(&Store) -> Result<T, service::StoreError> + Send + 'static,
) -> T {
    store.written().await;
    let store = store.clone();
    tokio::task::spawn_blocking(move || read(&store).unwrap_or_default())
        .await
        .unwrap_or_default()
}
