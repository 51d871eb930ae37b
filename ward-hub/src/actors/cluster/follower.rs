//! A standby's work: follows the ward's records into its own store, until it must serve.

use std::path::Path;
use std::time::Duration;

use alarm_engine::Time;
use prost::Message;
use proto::v1::{Record, Records};
use service::{Changes, Watchdog};

use super::Cluster;
use super::etcd::{KeyValue, Range};
use super::keys::{Cursor, HUBS, LEADERS};
use super::membership::Member;
use crate::storage::accounts::Accounts;
use crate::storage::journal;
use crate::storage::reading::read;
use crate::storage::unsent;

pub(crate) const CURSOR: &str = "cluster/cursor";
/// This is how soon a planned stop is noticed.
const LOOK_EVERY: Duration = Duration::from_millis(200);
const ENTRIES_AT_ONCE: i64 = 64;
/// How long a hub that is serving without the lease has to take it back, before a standby does.
const FIRST_CLAIM: Duration = Duration::from_secs(10);
/// How long nobody may serve while etcd shows the lease as free, or while a bed reaches only this hub.
const UNSERVED_FOR: Duration = Duration::from_secs(2);
/// How long neither etcd nor a serving hub must have answered.
const ALONE_AFTER: Duration = Duration::from_secs(1);

pub(crate) struct Follower<'a> {
    cluster: &'a Cluster,
    accounts: Option<&'a Path>,
    pub(crate) cursor: Cursor,
    /// Whether the log alone may not have given the whole state.
    has_gap: bool,
}

/// What etcd shows once the store has caught up with it.
struct Sight {
    leader: Option<KeyValue>,
    /// None if etcd has lost the ward's records, or has never had them.
    head: Option<Cursor>,
}

enum Failure {
    Unreachable(String),
    Newer(String),
}

impl<'a> Follower<'a> {
    pub(crate) async fn new(cluster: &'a Cluster, accounts: Option<&'a Path>) -> Self {
        let cursor = read(&cluster.store, |store| store.get(CURSOR)).await;
        if cursor.is_none() {
            // A hub that has been on its own brings what it has into the cluster.
            unsent::keep_recent(&cluster.store).await;
        }
        let follower = Self {
            cluster,
            accounts,
            cursor: cursor.unwrap_or_default(),
            has_gap: true,
        };
        follower.write(Changes::default());
        follower
    }

    /// Returns when this hub must serve: it has the lease, or nobody else can be found.
    pub(crate) async fn stand_by(&mut self, watchdog: &Watchdog) -> Result<(), String> {
        let cluster = self.cluster;
        cluster.standing().stranded = None;
        let (mut vacant_since, mut alone_since): (Option<Time>, Option<Time>) = (None, None);
        let mut complaint = String::new();
        loop {
            watchdog.feed();
            let has_lasted = |since: &mut Option<Time>, wait| {
                cluster.clock.now() - *since.get_or_insert(cluster.clock.now()) >= wait
            };
            let active = match self.catch_up().await {
                Err(Failure::Newer(cause)) => return Err(cause),
                Ok(Sight {
                    leader: Some(leader),
                    ..
                }) if cluster.is_own(&leader) => {
                    // The log may hold only a part of the last leader's last change.
                    let _what_there_is_must_do = self.load_state().await;
                    return Ok(());
                }
                Ok(Sight {
                    leader: Some(leader),
                    ..
                }) => {
                    (vacant_since, alone_since) = (None, None);
                    Member::of(&leader).filter(|leader| leader.grpc != cluster.own.grpc)
                }
                Ok(Sight { leader: None, head }) => {
                    let serving = cluster.find_serving().await.map(|sibling| sibling.member);
                    let may_claim = has_lasted(&mut vacant_since, FIRST_CLAIM) || serving.is_none();
                    if may_claim && matches!(cluster.campaign(head).await, Ok(Some(_))) {
                        continue;
                    }
                    // etcd may answer reads and still take no writes, as when it is full.
                    alone_since = alone_since.filter(|_| serving.is_none());
                    if serving.is_none() && has_lasted(&mut alone_since, UNSERVED_FOR) {
                        return Ok(());
                    }
                    serving
                }
                Err(Failure::Unreachable(cause)) => {
                    if std::mem::replace(&mut complaint, cause).is_empty() {
                        tracing::warn!(cause = complaint, "etcd cannot be reached");
                    }
                    let serving = cluster.find_serving().await.map(|sibling| sibling.member);
                    (vacant_since, alone_since) = (None, alone_since.filter(|_| serving.is_none()));
                    if serving.is_none() && has_lasted(&mut alone_since, ALONE_AFTER) {
                        return Ok(());
                    }
                    serving
                }
            };
            if cluster
                .standing()
                .stranded
                .is_some_and(|(first, last)| last - first >= UNSERVED_FOR)
            {
                tracing::warn!(
                    "a bed reaches only this hub, and this hub cannot reach the active one"
                );
                return Ok(());
            }
            if let Some(active) = &active {
                let unsent = unsent::all(&cluster.store).await;
                if !unsent.is_empty() && cluster.hand_over(active, unsent.clone()).await.is_ok() {
                    unsent::forget(&cluster.store, unsent.into_iter().map(|record| record.key));
                }
            }
            if std::mem::replace(&mut cluster.standing().active, active.clone()) != active {
                active
                    .iter()
                    .for_each(|active| tracing::info!("standing by for {}", active.station));
            }
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }

    async fn catch_up(&mut self) -> Result<Sight, Failure> {
        let Cluster { keys, etcd, .. } = self.cluster;
        loop {
            let log = Range {
                key: keys.entry(self.cursor.offset),
                limit: ENTRIES_AT_ONCE,
                ..Range::folder(keys.log())
            };
            let ranges = [
                Range::one(keys.key(LEADERS)),
                Range::one(keys.head()),
                Range::folder(keys.folder(HUBS)),
                log,
            ];
            let [mut leader, head, hubs, log] =
                etcd.read(ranges).await.map_err(Failure::Unreachable)?;
            self.cluster.note_siblings(&hubs);
            let head = self
                .cursor
                .read_head(head.first().map(|head| &*head.value))
                .map_err(Failure::Newer)?;
            let Some(end) = head else {
                return Ok(Sight {
                    leader: leader.pop(),
                    head,
                });
            };
            if end.epoch != self.cursor.epoch {
                let [origin] = etcd
                    .read([Range::one(keys.origin())])
                    .await
                    .map_err(Failure::Unreachable)?;
                // The hub that filled etcd knew less than this one, so what this one knows must not just be replaced.
                if !matches!(
                    self.cursor
                        .read_head(origin.first().map(|origin| &*origin.value)),
                    Ok(Some(_))
                ) {
                    unsent::keep_recent(&self.cluster.store).await;
                }
                (self.cursor, self.has_gap) = (Cursor { offset: 0, ..end }, true);
                continue;
            }
            let is_last = log.len() < ENTRIES_AT_ONCE as usize;
            self.apply(log).await;
            if is_last {
                self.has_gap |= std::mem::replace(&mut self.cursor, end) != end;
                if self.has_gap {
                    self.load_state().await.map_err(Failure::Unreachable)?;
                }
                self.cluster.standing().caught_up_at = Some(self.cluster.clock.now());
                return Ok(Sight {
                    leader: leader.pop(),
                    head,
                });
            }
        }
    }

    async fn apply(&mut self, log: Vec<KeyValue>) {
        let mut changes = Changes::default();
        for KeyValue { key, value, .. } in log {
            let offset = super::keys::last_part(&key)
                .parse()
                .unwrap_or(self.cursor.offset);
            self.has_gap |= offset != self.cursor.offset;
            self.cursor.offset = offset + value.len() as u64;
            for Record { key, value, .. } in Records::decode(value.as_slice())
                .unwrap_or_default()
                .records
            {
                changes.set(key, value);
            }
        }
        if !changes.is_empty() {
            let changes = read(&self.cluster.store, |store| {
                Ok(journal::without_twins(store, changes))
            })
            .await;
            self.write(changes);
        }
    }

    /// Makes the store's state that of etcd, unless that has none.
    async fn load_state(&mut self) -> Result<(), String> {
        let Cluster {
            keys, etcd, store, ..
        } = self.cluster;
        let [head, state] = etcd
            .read([Range::one(keys.head()), Range::folder(keys.state())])
            .await?;
        if self
            .cursor
            .read_head(head.first().map(|head| &*head.value))?
            .is_some()
        {
            let state = state
                .into_iter()
                .map(|found| (found.key[keys.state().len()..].to_owned(), found.value))
                .collect();
            self.write(read(store, |store| Ok(journal::replace_state(store, state))).await);
        }
        self.has_gap = false;
        Ok(())
    }

    fn write(&self, mut changes: Changes) {
        let accounts = changes
            .iter()
            .find_map(|(key, value)| value.filter(|_| key == journal::ACCOUNTS));
        self.accounts
            .zip(accounts)
            .into_iter()
            .for_each(|(path, shared)| Accounts::adopt(path, shared));
        self.cluster.standing().cursor = self.cursor;
        changes.put(CURSOR.into(), &self.cursor);
        self.cluster.store.write(changes);
    }
}
