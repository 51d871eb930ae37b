//! A model of etcd in simulated time: revisions, leases that expire, and transactions. It knows
//! nothing of hubs.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::Time;

use crate::core::election::etcd::{
    Commit, Condition, EtcdError, Found, KeyValue, LeaseId, Operation, Range, Renewal, Revision,
    Transaction,
};
use crate::core::election::{EtcdRequest, Reply};

// etcd's default limits for one transaction.
const MOST_OPERATIONS: usize = 128;
const MOST_BYTES: usize = 1536 << 10;

/// A clone serves as a snapshot to restore.
#[derive(Clone, Default)]
pub(crate) struct EtcdModel {
    keys: BTreeMap<String, KeyValue>,
    revision: i64,
    leases: BTreeMap<LeaseId, Lease>,
    last_lease: i64,
    is_down: bool,
    /// It answers reads, and refuses puts and new leases.
    pub(crate) is_full: bool,
    pub(crate) compacted_to: Option<Revision>,
}

#[derive(Clone)]
struct Lease {
    lasts: Duration,
    ends: Time,
}

/// The state of one client's way to etcd.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum EtcdLink {
    #[default]
    Up,
    /// Requests do not arrive.
    Cut,
    /// Transactions are carried out, but their answers are lost.
    LosesWriteAnswers,
}

impl EtcdModel {
    /// Carries out a request that has come over `link`. An error is what the client concludes.
    pub(crate) fn handle(&mut self, now: Time, link: EtcdLink, request: EtcdRequest) -> Reply {
        self.expire_leases(now);
        if self.is_down || link == EtcdLink::Cut {
            return unanswered(&request);
        }
        match request {
            EtcdRequest::Read(ranges) => {
                let found = ranges.iter().map(|range| self.read(range)).collect();
                Reply::Read(Ok(Found(found)))
            }
            EtcdRequest::Write(transaction) => {
                let commit = self.commit(transaction);
                if link == EtcdLink::LosesWriteAnswers {
                    return Reply::Committed(Err(error("no answer")));
                }
                Reply::Committed(commit)
            }
            EtcdRequest::Grant(lasts) => Reply::Granted(self.grant(now, lasts)),
            EtcdRequest::Renew(lease) => Reply::Renewed(Ok(self.renew(now, lease))),
            EtcdRequest::Revoke(lease) => {
                self.end_lease(lease);
                Reply::Done
            }
            EtcdRequest::Compact(revision) => {
                self.compacted_to = Some(revision);
                Reply::Done
            }
        }
    }

    /// As when it loses its quorum. No lease ends meanwhile.
    pub(crate) fn go_down(&mut self) {
        self.is_down = true;
    }

    /// etcd's new leader gives every lease its whole time again.
    pub(crate) fn come_back(&mut self, now: Time) {
        if !self.is_down {
            return;
        }
        self.is_down = false;
        for lease in self.leases.values_mut() {
            lease.ends = now + lease.lasts;
        }
    }

    /// Its revisions start again, but no lease's id is given out twice.
    pub(crate) fn wipe(&mut self) {
        self.keys.clear();
        self.leases.clear();
        self.revision = 0;
    }

    pub(crate) fn expire_leases(&mut self, now: Time) {
        if self.is_down {
            return;
        }
        let expired: Vec<_> = self
            .leases
            .iter()
            .filter(|(_, lease)| now >= lease.ends)
            .map(|(id, _)| *id)
            .collect();
        for lease in expired {
            self.end_lease(lease);
        }
    }

    pub(crate) fn revision(&self) -> Revision {
        Revision(self.revision)
    }

    pub(crate) fn get(&self, key: &str) -> Option<&KeyValue> {
        self.keys.get(key)
    }

    pub(crate) fn read(&self, range: &Range) -> Vec<KeyValue> {
        let Some(end) = &range.end else {
            return self.get(&range.key).cloned().into_iter().collect();
        };
        self.keys
            .range(range.key.clone()..end.clone())
            .take(range.limit.unwrap_or(usize::MAX))
            .map(|(_, found)| found.clone())
            .collect()
    }

    pub(crate) fn commit(&mut self, transaction: Transaction) -> Result<Commit, EtcdError> {
        self.check(&transaction.operations)?;
        if !transaction.conditions.iter().all(|one| self.holds(one)) {
            return Ok(Commit::Refused);
        }
        self.revision += 1;
        for operation in transaction.operations {
            self.apply(operation);
        }
        Ok(Commit::Done(self.revision()))
    }

    fn check(&self, operations: &[Operation]) -> Result<(), EtcdError> {
        if operations.len() > MOST_OPERATIONS {
            return Err(error("etcdserver: too many operations in txn request"));
        }
        let mut bytes = 0;
        for operation in operations {
            let Operation::Put { key, value, lease } = operation else {
                continue;
            };
            if self.is_full {
                return Err(error("etcdserver: mvcc: database space exceeded"));
            }
            if lease.is_some_and(|lease| !self.leases.contains_key(&lease)) {
                return Err(error("etcdserver: requested lease not found"));
            }
            bytes += key.len() + value.len();
        }
        if bytes > MOST_BYTES {
            return Err(error("etcdserver: request is too large"));
        }
        Ok(())
    }

    fn holds(&self, condition: &Condition) -> bool {
        match condition {
            Condition::Absent { key } => self.get(key).is_none(),
            Condition::CreatedAt { key, revision } => self
                .get(key)
                .is_some_and(|found| found.created == *revision),
            Condition::Holds { key, value } => {
                self.get(key).is_some_and(|found| found.value == *value)
            }
        }
    }

    fn apply(&mut self, operation: Operation) {
        match operation {
            Operation::Put { key, value, lease } => {
                let created = self.get(&key).map_or(self.revision(), |old| old.created);
                let new = KeyValue {
                    key: key.clone(),
                    value,
                    created,
                    lease,
                };
                self.keys.insert(key, new);
            }
            Operation::Delete(range) => {
                for found in self.read(&range) {
                    self.keys.remove(&found.key);
                }
            }
        }
    }

    fn grant(&mut self, now: Time, lasts: Duration) -> Result<LeaseId, EtcdError> {
        if self.is_full {
            return Err(error("etcdserver: mvcc: database space exceeded"));
        }
        self.last_lease += 1;
        let id = LeaseId(self.last_lease);
        let ends = now + lasts;
        self.leases.insert(id, Lease { lasts, ends });
        Ok(id)
    }

    fn renew(&mut self, now: Time, id: LeaseId) -> Renewal {
        let Some(lease) = self.leases.get_mut(&id) else {
            return Renewal::Expired;
        };
        lease.ends = now + lease.lasts;
        Renewal::Renewed
    }

    fn end_lease(&mut self, lease: LeaseId) {
        self.leases.remove(&lease);
        self.keys.retain(|_, found| found.lease != Some(lease));
        self.revision += 1;
    }
}

fn unanswered(request: &EtcdRequest) -> Reply {
    let no_answer = error("no answer");
    match request {
        EtcdRequest::Read(_) => Reply::Read(Err(no_answer)),
        EtcdRequest::Write(_) => Reply::Committed(Err(no_answer)),
        EtcdRequest::Grant(_) => Reply::Granted(Err(no_answer)),
        EtcdRequest::Renew(_) => Reply::Renewed(Err(no_answer)),
        EtcdRequest::Revoke(_) | EtcdRequest::Compact(_) => Reply::Done,
    }
}

fn error(cause: &str) -> EtcdError {
    EtcdError::Unavailable {
        member: "etcd".to_owned(),
        cause: cause.to_owned(),
    }
}
