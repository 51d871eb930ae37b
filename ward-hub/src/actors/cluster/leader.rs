//! A serving hub's work toward etcd: holds the lease, sends its records, and knows when to give way.

use std::collections::VecDeque;
use std::time::Duration;

use alarm_engine::{Fault, Priority, Time};
use prost::Message;
use proto::v1::{Duty, Record, Records};
use service::Changes;

use super::Cluster;
use super::etcd::{Compare, Operation, Range};
use super::follower::CURSOR;
use super::keys::{Cursor, HUBS, LEADERS};
use super::peers::Sibling;
use crate::actors::mirror::{Batch, Mirror};
use crate::storage::journal;
use crate::storage::reading::read;
use crate::storage::unsent;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Longer than etcd takes to elect a leader of its own.
const REPORTED_AFTER: Duration = Duration::from_secs(5);
/// Longer than a restart or an upgrade takes.
const STANDBY_MISSED_AFTER: Duration = Duration::from_secs(120);
/// How much of the log etcd keeps, for a standby that has been away.
const LOG_BYTES: u64 = 16 << 20;
/// By default etcd takes 128 operations and 1.5 MiB in a transaction, and each record is in it twice.
const CHUNK: (usize, usize) = (100, 256 << 10);
const COMPACT_EVERY: Duration = Duration::from_secs(300);

/// What one transaction sends.
#[derive(Default)]
struct Chunk {
    records: Records,
    state: Batch,
}

pub(crate) struct Leader<'a> {
    cluster: &'a Cluster,
    mirror: &'a Mirror,
    pub(crate) cursor: Cursor,
    /// The revision at which it became the leader. Every write is conditional on that.
    term: Option<i64>,
    /// A chunk stays as it is until it is known to be in etcd, so that sending it twice does no harm.
    chunks: VecDeque<Chunk>,
    saved: Cursor,
    /// When it last had the lease and etcd took its writes, and why that has ended.
    worked_at: Time,
    failure: Option<String>,
    had_standby_at: Time,
    /// A revision to compact to, and when it was new.
    compactable: Option<(i64, Time)>,
}

impl<'a> Leader<'a> {
    pub(crate) fn new(cluster: &'a Cluster, mirror: &'a Mirror, cursor: Cursor) -> Self {
        let (now, chunks) = (cluster.clock.now(), VecDeque::new());
        Self {
            cluster,
            mirror,
            cursor,
            term: None,
            chunks,
            saved: cursor,
            worked_at: now,
            failure: None,
            had_standby_at: now,
            compactable: None,
        }
    }

    /// Returns when this hub must stand by, having given its records to the hub that serves in its place.
    pub(crate) async fn serve(&mut self) {
        loop {
            let next_look = tokio::time::Instant::now() + LOOK_EVERY;
            if self.must_give_way().await {
                return;
            }
            loop {
                self.send().await;
                tokio::select! {
                    biased;
                    () = tokio::time::sleep_until(next_look) => break,
                    () = self.mirror.wake.notified(), if self.failure.is_none() => {}
                }
            }
            self.report();
            self.compact().await;
        }
    }

    /// Sends all that is pending, or else keeps it as unsent.
    pub(crate) async fn send(&mut self) {
        if self.failure.is_none() {
            self.failure = self.send_chunks().await.err();
        }
        if self.failure.is_some() {
            self.mirror.handle_failure();
        } else {
            self.worked_at = self.cluster.clock.now();
        }
    }

    async fn send_chunks(&mut self) -> Result<(), String> {
        let keys = &self.cluster.keys;
        if self.chunks.is_empty() {
            self.chunks = chunks(self.mirror.take());
        }
        while let Some((chunk, next)) = self.chunks.front().zip(self.after_next_chunk()) {
            let mut operations = self.state_operations(chunk.state.clone());
            operations.push(Operation::put(
                keys.entry(self.cursor.offset),
                chunk.records.encode_to_vec(),
                0,
            ));
            operations.push(Operation::put(keys.head(), next.to_head(), 0));
            if let Some(oldest) = self
                .cursor
                .offset
                .checked_sub(LOG_BYTES)
                .filter(|_| next.offset >> 16 != self.cursor.offset >> 16)
            {
                operations.push(Operation::Delete(Range {
                    end: keys.entry(oldest),
                    ..Range::one(keys.log())
                }));
            }
            let revision = self
                .fenced(
                    Some(Compare::holds(keys.head(), self.cursor.to_head())),
                    operations,
                )
                .await?;
            self.compactable
                .get_or_insert((revision, self.cluster.clock.now()));
            self.cursor = next;
            self.chunks.pop_front();
        }
        self.mirror.handle_sent();
        Ok(())
    }

    fn after_next_chunk(&self) -> Option<Cursor> {
        Some(Cursor {
            offset: self.cursor.offset + self.chunks.front()?.records.encoded_len() as u64,
            ..self.cursor
        })
    }

    fn state_operations(&self, state: Batch) -> Vec<Operation> {
        let operation = |(key, value): (String, _)| match (self.cluster.keys.state() + &key, value)
        {
            (key, Some(value)) => Operation::put(key, value, 0),
            (key, None) => Operation::Delete(Range::one(key)),
        };
        state.into_iter().map(operation).collect()
    }

    async fn fenced(
        &self,
        condition: Option<Compare>,
        operations: Vec<Operation>,
    ) -> Result<i64, String> {
        let lost = || "this hub does not hold the lease".to_owned();
        let is_leader =
            Compare::created_at(self.cluster.keys.key(LEADERS), self.term.ok_or_else(lost)?);
        self.cluster
            .etcd
            .write(
                [is_leader].into_iter().chain(condition).collect(),
                operations,
            )
            .await?
            .ok_or_else(lost)
    }

    async fn must_give_way(&mut self) -> bool {
        self.failure = match self.hold_lease().await {
            Ok(true) => None,
            // Another hub has led meanwhile, so this one must follow before it can lead again.
            Ok(false) => return true,
            Err(cause) => Some(cause),
        };
        if self.failure.is_none() {
            self.cluster.standing().led_at = Some(self.cluster.clock.now());
            return false;
        }
        self.mirror.handle_failure();
        // Of two hubs without the lease, the one that has seen more of the log goes on.
        let is_senior = |other: &Sibling| {
            let is_ahead =
                (other.cursor, &self.cluster.own.grpc) > (self.cursor, &other.member.grpc);
            other.duty == Duty::Leading || self.cluster.duty() == Duty::Alone && is_ahead
        };
        let Some(Sibling { member: other, .. }) =
            self.cluster.find_serving().await.filter(is_senior)
        else {
            return false;
        };
        // Before the beds go there, or they would bring alarms as news that have been answered here.
        self.mirror.handle_failure();
        let records = unsent::all(&self.cluster.store).await;
        self.mirror.handle_offered(&records);
        self.cluster.hand_over(&other, records).await.is_ok()
    }

    /// False if the lease is free but the log has moved on.
    async fn hold_lease(&mut self) -> Result<bool, String> {
        let Cluster { keys, etcd, .. } = self.cluster;
        let ranges = [
            Range::one(keys.key(LEADERS)),
            Range::one(keys.head()),
            Range::folder(keys.folder(HUBS)),
        ];
        let [leader, head, hubs] = etcd.read(ranges).await?;
        if self.cluster.note_siblings(&hubs) || self.cluster.stations().is_empty() {
            self.had_standby_at = self.cluster.clock.now();
        }
        if leader
            .first()
            .is_some_and(|leader| !self.cluster.is_own(leader))
        {
            (self.term, self.cluster.standing().led_at) = (None, None);
            return Err("another hub holds the lease, and cannot be reached".into());
        }
        let head = self
            .cursor
            .read_head(head.first().map(|head| &*head.value))?;
        if let Some(next) = self.after_next_chunk().filter(|next| Some(*next) == head) {
            // It had arrived, though its answer did not.
            self.cursor = next;
            self.chunks.pop_front();
            self.chunks.is_empty().then(|| self.mirror.handle_sent());
        }
        if head.is_some_and(|head| head != self.cursor) {
            return Ok(false);
        }
        self.term = match leader.first() {
            Some(own) => Some(own.create_revision),
            None => Some(
                self.cluster
                    .campaign(head)
                    .await?
                    .ok_or("the lease could not be taken")?,
            ),
        };
        if head.is_none() {
            self.fill_etcd().await?;
        }
        Ok(true)
    }

    /// The head comes last, so that no standby takes a part of the state for the whole.
    async fn fill_etcd(&mut self) -> Result<(), String> {
        let keys = &self.cluster.keys;
        self.fenced(None, vec![Operation::Delete(Range::folder(keys.records()))])
            .await?;
        let state = read(&self.cluster.store, journal::state).await;
        for chunk in split(state.into_iter().map(|(key, value)| (key, Some(value)))) {
            self.fenced(None, self.state_operations(chunk)).await?;
        }
        let start = Cursor {
            epoch: service::unix_ms().max(self.cursor.epoch + 1),
            offset: 0,
        };
        let marks = [(keys.origin(), self.cursor), (keys.head(), start)];
        self.fenced(
            None,
            marks
                .map(|(key, cursor)| Operation::put(key, cursor.to_head(), 0))
                .into(),
        )
        .await?;
        self.cursor = start;
        tracing::info!("etcd has been given the ward's state");
        Ok(())
    }

    pub(crate) fn save_cursor(&mut self) {
        self.cluster.standing().cursor = self.cursor;
        if std::mem::replace(&mut self.saved, self.cursor) != self.cursor {
            let mut changes = Changes::default();
            changes.put(CURSOR.into(), &self.cursor);
            self.cluster.store.write(changes);
        }
    }

    fn report(&mut self) {
        self.save_cursor();
        let now = self.cluster.clock.now();
        let cut_off = self.failure.as_ref().filter(|_| now - self.worked_at >= REPORTED_AFTER).map(|cause| Fault {
            condition: "etcd_lost",
            priority: Priority::Medium,
            reason: format!(
                "The hub is cut off from etcd. Paging goes on, but a standby would lack what happens now ({cause})"
            ),
        });
        self.cluster.set_fault("etcd", cut_off);
        let is_missed = self.failure.is_none() && now - self.had_standby_at >= STANDBY_MISSED_AFTER;
        let reason =
            "The standby hub is not running, so nothing would take over from this one".into();
        self.cluster.set_fault(
            "standby",
            is_missed.then_some(Fault {
                condition: "standby_missing",
                priority: Priority::Low,
                reason,
            }),
        );
    }

    /// etcd keeps every value that a key has had, until somebody tells it not to.
    async fn compact(&mut self) {
        let is_due = |(_, at): &mut (i64, Time)| self.cluster.clock.now() - *at >= COMPACT_EVERY;
        if let Some((revision, _)) = self
            .compactable
            .take_if(is_due)
            .filter(|_| self.cluster.config.compacts)
        {
            let _another_ward_may_have_done_it = self.cluster.etcd.compact(revision).await;
        }
    }
}

fn split(records: impl Iterator<Item = (String, Option<Vec<u8>>)>) -> Vec<Batch> {
    let (mut parts, mut bytes) = (Vec::<Batch>::new(), 0);
    for (key, value) in records {
        bytes += value.as_ref().map_or(0, Vec::len);
        match parts
            .last_mut()
            .filter(|part| part.len() < CHUNK.0 && bytes <= CHUNK.1)
        {
            Some(part) => drop(part.insert(key, value)),
            None => {
                bytes = value.as_ref().map_or(0, Vec::len);
                parts.push([(key, value)].into());
            }
        }
    }
    parts
}

/// How far each bed's events have been applied goes last. A hub that dies halfway then leaves events to be applied
/// again, and never ones that are skipped.
fn chunks(batch: Batch) -> VecDeque<Chunk> {
    let mut records: Vec<_> = batch.clone().into_iter().collect();
    records.sort_by_key(|(key, _)| journal::class(key) == journal::Class::Progress);
    let chunk = |part: Batch| Chunk {
        state: part
            .iter()
            .filter_map(|(key, value)| journal::change_of_state(key, value, &batch))
            .collect(),
        records: Records {
            records: part
                .into_iter()
                .map(|(key, value)| Record {
                    key,
                    value,
                    bases: Vec::new(),
                })
                .collect(),
        },
    };
    split(records.into_iter()).into_iter().map(chunk).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_change_is_split_with_the_beds_progress_last_and_only_live_incidents_in_the_state() {
        let mut batch: Batch = (0..250)
            .map(|index| (format!("timeline/1/{index:06}"), Some(vec![0; 10])))
            .collect();
        let others = [
            ("bed/1", true),
            ("incident/1", true),
            ("live/1", true),
            ("incident/2", true),
            ("live/2", false),
        ];
        batch.extend(others.map(|(key, is_put)| (key.to_owned(), is_put.then(Vec::new))));
        let chunks = chunks(batch);
        assert_eq!(
            chunks
                .iter()
                .map(|chunk| chunk.records.records.len())
                .collect::<Vec<_>>(),
            [100, 100, 55]
        );
        let state = |chunk: &Chunk| {
            chunk
                .state
                .iter()
                .map(|(key, value)| format!("{key} {}", value.is_some()))
                .collect::<Vec<_>>()
        };
        assert_eq!(
            chunks.iter().map(state).collect::<Vec<_>>(),
            [
                vec!["incident/1 true", "incident/2 false"],
                vec![],
                vec!["bed/1 true"]
            ]
        );
    }
}
