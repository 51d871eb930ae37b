//! This hub's lease, and who else belongs to the ward.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use service::{Changes, Store, Tls};

use super::etcd::{Compare, KeyValue, Operation};
use super::keys::{Cursor, HUBS, LEADERS, part};
use super::{Cluster, ClusterConfig};

/// With the half second that etcd takes to notice, a dead hub's standby is serving within 4 s.
pub(crate) const LEASE: Duration = Duration::from_secs(3);
const RENEW_EVERY: Duration = Duration::from_millis(500);
const SIBLINGS: &str = "cluster/siblings";
const MOST_SIBLINGS: usize = 4;

/// A hub, by where it is reached.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) grpc: String,
    pub(crate) station: String,
    /// Every name under which a browser may have opened its station.
    pub(crate) origins: Vec<String>,
}

impl Member {
    /// The hub that listens at these addresses.
    pub(crate) fn own(
        config: &ClusterConfig,
        tls: Option<&Tls>,
        [grpc, http]: [std::net::SocketAddr; 2],
    ) -> Self {
        let (scheme, mut hosts) = match tls.and_then(Tls::identity) {
            Some(own) => ("https", own.hosts),
            None => ("http", vec![http.ip().to_string(), "localhost".to_owned()]),
        };
        // A certificate names localhost too, which no other machine could use.
        hosts.sort_by_key(|host| service::is_loopback(host) != http.ip().is_loopback());
        let url = |host: &String, port| match host.contains(':') {
            true => format!("{scheme}://[{host}]:{port}"),
            false if port == 443 && tls.is_some() => format!("{scheme}://{host}"),
            false => format!("{scheme}://{host}:{port}"),
        };
        let origins: Vec<_> = config
            .station_url
            .iter()
            .cloned()
            .chain(hosts.iter().map(|host| url(host, http.port())))
            .collect();
        let grpc_host = if tls.is_some() {
            hosts.first().cloned().unwrap_or_default()
        } else {
            grpc.ip().to_string()
        };
        Self {
            grpc: config
                .grpc_url
                .clone()
                .unwrap_or_else(|| url(&grpc_host, grpc.port())),
            station: origins.first().cloned().unwrap_or_default(),
            origins,
        }
    }

    pub(crate) fn of(found: &KeyValue) -> Option<Self> {
        serde_json::from_slice(&found.value).ok()
    }

    pub(crate) fn remembered(store: &Store) -> Vec<Self> {
        store.get(SIBLINGS).ok().flatten().unwrap_or_default()
    }
}

impl Cluster {
    fn put_own(&self, key: String, lease: i64) -> Operation {
        Operation::put(
            key,
            serde_json::to_vec(&self.own).unwrap_or_default(),
            lease,
        )
    }

    /// Never ends.
    pub(crate) async fn keep_lease(&self) {
        loop {
            let lease = self.standing().lease;
            let has_ended = match lease {
                Some(lease) => self.etcd.renew(lease).await == Ok(false),
                None => true,
            };
            if has_ended {
                self.standing().lease = None;
                let lease = self.join().await.ok();
                self.standing().lease = lease;
            }
            tokio::time::sleep(RENEW_EVERY).await;
        }
    }

    async fn join(&self) -> Result<i64, String> {
        let lease = self.etcd.grant(LEASE).await?;
        let key = self.keys.folder(HUBS) + &part(&self.own.grpc);
        self.etcd
            .write(Vec::new(), vec![self.put_own(key, lease)])
            .await
            .map(|_| lease)
    }

    /// Ends the lease, so that a standby takes over at once.
    pub(crate) async fn leave(&self) {
        let lease = self.standing().lease.take();
        if let Some(lease) = lease {
            let _it_also_ends_by_itself = self.etcd.revoke(lease).await;
        }
    }

    /// Becomes the leader if there is none and, given a `head`, the log still ends there. Returns the term.
    pub(crate) async fn campaign(&self, head: Option<Cursor>) -> Result<Option<i64>, String> {
        let Some(lease) = self.standing().lease else {
            return Ok(None);
        };
        let key = self.keys.key(LEADERS);
        let is_current = head.map(|head| Compare::holds(self.keys.head(), head.to_head()));
        let conditions = [Compare::created_at(key.clone(), 0)]
            .into_iter()
            .chain(is_current)
            .collect();
        self.etcd
            .write(conditions, vec![self.put_own(key, lease)])
            .await
    }

    pub(crate) fn is_own(&self, leader: &KeyValue) -> bool {
        Some(leader.lease) == self.standing().lease
    }

    /// Remembers the hubs that are `running`, for when etcd cannot say. Returns whether there is another.
    pub(crate) fn note_siblings(&self, running: &[KeyValue]) -> bool {
        let mut siblings: Vec<_> = running
            .iter()
            .filter_map(Member::of)
            .filter(|one| one.grpc != self.own.grpc)
            .collect();
        let (has_sibling, mut standing) = (!siblings.is_empty(), self.standing());
        if siblings
            .iter()
            .any(|sibling| !standing.siblings.contains(sibling))
        {
            let earlier = standing
                .siblings
                .iter()
                .filter(|old| siblings.iter().all(|new| new.grpc != old.grpc));
            siblings.extend(earlier.cloned().collect::<Vec<_>>());
            siblings.truncate(MOST_SIBLINGS);
            let mut changes = Changes::default();
            changes.put(SIBLINGS.into(), &siblings);
            self.store.write(changes);
            standing.siblings = siblings;
        }
        has_sibling
    }
}
