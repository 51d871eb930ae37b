//! What a hub knows whatever its role, and the actions that it has decided on so far.

use std::time::Duration;

use alarm_engine::{Fault, Time};
use proto::v1::{Duty, Record};

use super::cursor::Cursor;
use super::disagreement::Disagreement;
use super::etcd::{Condition, KeyValue, LeaseId, Operation, Range, Transaction};
use super::keys::Keys;
use super::member::Member;
use super::merge::Dispute;
use super::messages::{
    Action, CoordinatorRequest, EtcdRequest, Notice, Request, RoleChange, SiblingRequest,
    StoreRequest, Task,
};
use super::relay::Relay;

/// With the half second that etcd takes to notice, a dead hub's standby is serving within 4 s.
pub(super) const LEASE: Duration = Duration::from_secs(3);
const MOST_SIBLINGS: usize = 4;

/// What a hub is told at its start.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) ward: String,
    pub(crate) own: Member,
    /// The ward to page if this one's hubs are all gone.
    pub(crate) neighbour: Option<String>,
    /// Whether to have etcd forget old values.
    pub(crate) compacts: bool,
}

pub(super) struct Context {
    pub(super) settings: Settings,
    pub(super) keys: Keys,
    /// The time of the event that is being handled.
    pub(super) now: Time,
    pub(super) unix_ms: u64,
    pub(super) must_stop: bool,
    pub(super) lease: Option<LeaseId>,
    /// When etcd last showed this hub as the leader.
    pub(super) led_at: Option<Time>,
    /// When a standby last had all that etcd has.
    pub(super) caught_up_at: Option<Time>,
    /// How far this hub has got in the log, as it tells its siblings.
    pub(super) cursor: Cursor,
    /// The ward's other hubs, running or not, the latest seen first.
    pub(super) siblings: Vec<Member>,
    /// The sibling that serves, as far as a standby knows.
    pub(super) active: Option<Member>,
    pub(super) relay: Relay,
    /// From the last merge that had disputes.
    pub(super) disagreement: Option<Disagreement>,
    pub(super) actions: Vec<Action>,
}

impl Context {
    pub(super) fn new(settings: Settings, siblings: Vec<Member>) -> Self {
        Self {
            keys: Keys::of(&settings.ward),
            settings,
            now: Time::ZERO,
            unix_ms: 0,
            must_stop: false,
            lease: None,
            led_at: None,
            caught_up_at: None,
            cursor: Cursor::default(),
            siblings,
            active: None,
            relay: Relay::default(),
            disagreement: None,
            actions: Vec::new(),
        }
    }

    pub(super) fn serving_duty(&self, now: Time) -> Duty {
        match self.led_at {
            Some(at) if now - at < LEASE => Duty::Leading,
            Some(_) | None => Duty::Alone,
        }
    }

    pub(super) fn standby_duty(&self, now: Time) -> Duty {
        match self.caught_up_at {
            Some(at) if now - at < LEASE => Duty::Standby,
            Some(_) | None => Duty::Behind,
        }
    }

    /// Whether the leader's key is under this hub's lease. An earlier run's is not.
    pub(super) fn is_own(&self, leader: &KeyValue) -> bool {
        self.lease.is_some() && leader.lease == self.lease
    }

    /// Puts this hub's addresses under `key`, for as long as `lease` lasts.
    pub(super) fn put_own(&self, key: String, lease: LeaseId) -> Operation {
        Operation::Put {
            key,
            value: self.settings.own.encode(),
            lease: Some(lease),
        }
    }

    /// Makes this hub the leader if there is none and, given a `head`, the log still ends there.
    /// Without a lease there is nothing to try.
    pub(super) fn campaign(&self, head: Option<Cursor>) -> Option<Transaction> {
        let lease = self.lease?;
        let mut conditions = vec![Condition::Absent {
            key: self.keys.leader(),
        }];
        if let Some(head) = head {
            conditions.push(self.log_ends_at(head));
        }
        Some(Transaction {
            conditions,
            operations: vec![self.put_own(self.keys.leader(), lease)],
        })
    }

    pub(super) fn log_ends_at(&self, head: Cursor) -> Condition {
        Condition::Holds {
            key: self.keys.head(),
            value: head.to_head(),
        }
    }

    /// The ward's other hubs among those that etcd lists.
    pub(super) fn others_among(&self, hubs: &[KeyValue]) -> Vec<Member> {
        hubs.iter()
            .filter_map(Member::decode)
            .filter(|hub| hub.grpc != self.settings.own.grpc)
            .collect()
    }

    /// Remembers the siblings that are `running`, for when etcd cannot say.
    pub(super) fn remember_siblings(&mut self, running: &[Member]) {
        if running.iter().all(|hub| self.siblings.contains(hub)) {
            return;
        }
        let stopped = self
            .siblings
            .iter()
            .filter(|known| running.iter().all(|hub| hub.grpc != known.grpc));
        let latest = running.iter().chain(stopped).take(MOST_SIBLINGS);
        self.siblings = latest.cloned().collect();
        self.act(Action::SaveSiblings(self.siblings.clone()));
    }

    pub(super) fn handle_disputes(&mut self, now: Time, disputes: &[Dispute]) {
        if !disputes.is_empty() {
            self.disagreement = Some(Disagreement::new(now, disputes));
        }
    }

    pub(super) fn raise_fault(&mut self, rule: &str, fault: Fault) {
        let rule = rule.to_owned();
        self.act(Action::RaiseFault { rule, fault });
    }

    pub(super) fn clear_fault(&mut self, rule: &str) {
        let rule = rule.to_owned();
        self.act(Action::ClearFault { rule });
    }

    pub(super) fn act(&mut self, action: Action) {
        self.actions.push(action);
    }

    pub(super) fn log(&mut self, notice: Notice) {
        self.act(Action::Log(notice));
    }

    pub(super) fn change_role(&mut self, change: RoleChange) {
        self.act(Action::ChangeRole(change));
    }

    pub(super) fn ask_etcd(&mut self, task: Task, request: EtcdRequest) {
        self.act(Action::Request(task, Request::Etcd(request)));
    }

    pub(super) fn read_etcd(&mut self, task: Task, ranges: impl Into<Vec<Range>>) {
        self.ask_etcd(task, EtcdRequest::Read(ranges.into()));
    }

    pub(super) fn write_etcd(&mut self, task: Task, transaction: Transaction) {
        self.ask_etcd(task, EtcdRequest::Write(transaction));
    }

    pub(super) fn ask_coordinator(&mut self, task: Task, request: CoordinatorRequest) {
        self.act(Action::Request(task, Request::Coordinator(request)));
    }

    pub(super) fn ask_store(&mut self, request: StoreRequest) {
        self.act(Action::Request(Task::Role, Request::Store(request)));
    }

    pub(super) fn ask_siblings(&mut self) {
        let request = SiblingRequest::Ask(self.siblings.clone());
        self.act(Action::Request(Task::Role, Request::Siblings(request)));
    }

    pub(super) fn hand_over(&mut self, to: Member, records: Vec<Record>) {
        let request = SiblingRequest::HandOver { to, records };
        self.act(Action::Request(Task::Role, Request::Siblings(request)));
    }
}

/// Each request has its own kind of reply, so any other is a bug in the driver.
#[track_caller]
pub(super) fn unexpected_reply() -> ! {
    unreachable!("a reply does not fit the request that is under way")
}
