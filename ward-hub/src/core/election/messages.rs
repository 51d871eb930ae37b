//! All that passes between the core and its driver.

use std::time::Duration;

use alarm_engine::Fault;
use proto::v1::Record;

use super::cursor::{Cursor, NewerFormat};
use super::etcd::{
    Commit, EtcdError, Found, KeyValue, LeaseId, Range, Renewal, Revision, Transaction,
};
use super::hospital::Summary;
use super::member::{Member, Sibling};
use super::merge::Dispute;
use super::records::{Batch, Snapshot};

pub(crate) enum Event {
    /// The process has started, and listens as a standby.
    Start,
    /// The deadline has come, or records have been written. It does no harm at any other time.
    Wake,
    /// The answer to the task's request.
    Reply(Task, Reply),
    /// The process has been asked to stop.
    Stop,
    /// A server of the serving hub has ended, for this cause.
    ServerFailed(String),
}

/// To be performed in order. None of them waits.
pub(crate) enum Action {
    /// Begin this, and answer it with [`Event::Reply`]. It abandons the task's last request.
    Request(Task, Request),
    /// Give no answer to the task's last request.
    Abandon(Task),
    /// Answer it with [`Reply::RoleChanged`] for [`Task::Role`].
    ChangeRole(RoleChange),
    SaveCursor(Cursor),
    SaveSiblings(Vec<Member>),
    /// Keep these apart in the store, until etcd or another hub has them.
    KeepUnsent(Vec<Record>),
    ForgetUnsent(Vec<String>),
    /// Tell those who wait what has become of their records.
    Tell(Vec<Waiter>, Delivery),
    /// Raise or update one of the cluster's technical alarms.
    RaiseFault {
        rule: String,
        fault: Fault,
    },
    /// End it, if it is up.
    ClearFault {
        rule: String,
    },
    /// There is no longer a coordinator to page them.
    ForgetFaults,
    FeedWatchdog,
    Log(Notice),
    /// The hub has left the cluster, and its process is to end.
    Exit(Result<(), Failure>),
}

/// The three things that a hub does side by side. Each has at most one request under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Task {
    Lease,
    /// Standing by or serving.
    Role,
    /// Keeping the ward in the hospital's directory.
    Directory,
}

pub(crate) enum Request {
    Etcd(EtcdRequest),
    Siblings(SiblingRequest),
    Store(StoreRequest),
    Coordinator(CoordinatorRequest),
}

pub(crate) enum EtcdRequest {
    /// Answered with [`Reply::Read`].
    Read(Vec<Range>),
    /// Answered with [`Reply::Committed`].
    Write(Transaction),
    /// Answered with [`Reply::Granted`].
    Grant(Duration),
    /// Answered with [`Reply::Renewed`].
    Renew(LeaseId),
    /// Answered with [`Reply::Done`] even if it fails, since a lease also ends by itself.
    Revoke(LeaseId),
    /// Forget the values that keys had before this. Answered with [`Reply::Done`] even if it
    /// fails, since another ward may have done it.
    Compact(Revision),
}

pub(crate) enum SiblingRequest {
    /// Ask each what it does. Answered with [`Reply::Siblings`].
    Ask(Vec<Member>),
    /// Give it records to merge. Answered with [`Reply::HandedOver`].
    HandOver { to: Member, records: Vec<Record> },
}

/// A read sees all that was written before it. A store that fails reads as empty.
pub(crate) enum StoreRequest {
    /// Answered with [`Reply::Cursor`].
    ReadCursor,
    /// Answered with [`Reply::State`].
    ReadState,
    /// Answered with [`Reply::Unsent`].
    ReadUnsent,
    /// Answered with [`Reply::Values`].
    ReadValues(Vec<String>),
    /// Keep the state and the latest history as unsent, beside what is unsent already. Answered
    /// with [`Reply::Done`].
    KeepRecentAsUnsent,
    /// Write another hub's changes, and the cursor with them. Answered with [`Reply::Done`].
    Apply { changes: Batch, cursor: Cursor },
    /// Take another hub's state, and write the cursor with it. Answered with [`Reply::Done`].
    ReplaceState { state: Snapshot, cursor: Cursor },
}

/// Only while the hub serves.
pub(crate) enum CoordinatorRequest {
    /// Answered with [`Reply::Merged`].
    Merge(Vec<Record>),
    /// Answered with [`Reply::Summary`].
    Summarise,
    /// Take or refuse the patients whom other wards offer. Answered with [`Reply::OffersAnswered`]
    /// or [`Reply::OffersLeft`].
    AnswerOffers(Vec<KeyValue>),
}

pub(crate) enum Reply {
    Done,
    Read(Result<Found, EtcdError>),
    Committed(Result<Commit, EtcdError>),
    Granted(Result<LeaseId, EtcdError>),
    Renewed(Result<Renewal, EtcdError>),
    /// Those that have answered.
    Siblings(Vec<Sibling>),
    HandedOver(Result<(), SiblingError>),
    Cursor(Option<Cursor>),
    State(Snapshot),
    Unsent(Vec<Record>),
    /// One for each key.
    Values(Vec<Option<Vec<u8>>>),
    Merged(Result<Vec<Dispute>, Failure>),
    Summary(Result<Summary, Failure>),
    OffersAnswered,
    /// etcd or the coordinator failed before every offer was answered.
    OffersLeft,
    RoleChanged(Result<(), Failure>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RoleChange {
    /// Close the standby's servers, and serve beds and browsers from the store.
    Serve,
    /// Close the station, write what is only in memory, and end the actors.
    StopServing,
    /// End the station and the actors without waiting for them.
    AbortServing,
    /// Open the standby's servers.
    StandBy,
}

/// Somebody who waits until the records written so far are in etcd.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Waiter(pub(crate) u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delivery {
    InEtcd,
    /// They are kept until etcd or another hub takes them.
    Unsent,
}

/// What is worth a line in the log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    EtcdUnreachable {
        cause: String,
    },
    StandingBy {
        active_station: String,
    },
    BedStranded,
    NowActive,
    EtcdFilled,
    NotHandedOver {
        station: String,
        cause: SiblingError,
    },
    NoLongerActive,
}

/// Why the process must end.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    NewerFormat(#[from] NewerFormat),
    /// The servers of a role could not be started.
    #[error("{0}")]
    Start(String),
    /// A server has ended.
    #[error("{0}")]
    Server(String),
    /// The coordinator has stalled or stopped, so this hub must not go on holding the lease.
    #[error("{0}")]
    Coordinator(String),
}

/// Why a call to a sibling has failed. It may have been carried out all the same, so try it again.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SiblingError {
    #[error("no answer")]
    NoAnswer,
    #[error("{0}")]
    Unreachable(String),
    #[error("{0}")]
    Refused(String),
}
