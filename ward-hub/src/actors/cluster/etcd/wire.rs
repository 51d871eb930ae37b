//! The few fields of etcd's v3 messages that a hub uses. The tags are those of its `rpc.proto` and
//! `kv.proto`.

use prost::{Message, Oneof};

use crate::core::election::etcd::{self, Commit, Condition, Found, LeaseId, Revision, Transaction};

/// What a comparison looks at.
const TARGET_CREATE_REVISION: i32 = 1;
const TARGET_VALUE: i32 = 3;

#[derive(Clone, PartialEq, Message)]
pub(super) struct TxnRequest {
    #[prost(message, repeated, tag = "1")]
    compare: Vec<Compare>,
    #[prost(message, repeated, tag = "2")]
    success: Vec<RequestOp>,
}

impl TxnRequest {
    pub(super) fn read(ranges: Vec<etcd::Range>) -> Self {
        let operations = ranges.into_iter().map(|range| RequestOp {
            operation: Some(Operation::Get(range.into())),
        });
        Self {
            compare: Vec::new(),
            success: operations.collect(),
        }
    }

    pub(super) fn write(transaction: Transaction) -> Self {
        let conditions = transaction.conditions.into_iter();
        let operations = transaction.operations.into_iter();
        Self {
            compare: conditions.map(Compare::from).collect(),
            success: operations.map(RequestOp::from).collect(),
        }
    }
}

/// Always for equality, which is the default.
#[derive(Clone, PartialEq, Message)]
struct Compare {
    #[prost(int32, tag = "2")]
    target: i32,
    #[prost(string, tag = "3")]
    key: String,
    #[prost(int64, optional, tag = "5")]
    create_revision: Option<i64>,
    #[prost(bytes, optional, tag = "7")]
    value: Option<Vec<u8>>,
}

impl From<Condition> for Compare {
    fn from(condition: Condition) -> Self {
        let created_at = |key, Revision(revision)| Self {
            target: TARGET_CREATE_REVISION,
            key,
            create_revision: Some(revision),
            value: None,
        };
        match condition {
            Condition::Absent { key } => created_at(key, Revision(0)),
            Condition::CreatedAt { key, revision } => created_at(key, revision),
            Condition::Holds { key, value } => Self {
                target: TARGET_VALUE,
                key,
                create_revision: None,
                value: Some(value),
            },
        }
    }
}

#[derive(Clone, PartialEq, Message)]
struct RequestOp {
    #[prost(oneof = "Operation", tags = "1, 2, 3")]
    operation: Option<Operation>,
}

impl From<etcd::Operation> for RequestOp {
    fn from(operation: etcd::Operation) -> Self {
        let operation = match operation {
            etcd::Operation::Put { key, value, lease } => {
                let lease = lease.map_or(0, |LeaseId(id)| id);
                Operation::Put(Put { key, value, lease })
            }
            etcd::Operation::Delete(range) => Operation::Delete(range.into()),
        };
        Self {
            operation: Some(operation),
        }
    }
}

#[derive(Clone, PartialEq, Oneof)]
enum Operation {
    #[prost(message, tag = "1")]
    Get(Range),
    #[prost(message, tag = "2")]
    Put(Put),
    #[prost(message, tag = "3")]
    Delete(Range),
}

#[derive(Clone, PartialEq, Message)]
struct Range {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(string, tag = "2")]
    end: String,
    /// Only for reading.
    #[prost(int64, tag = "3")]
    limit: i64,
}

impl From<etcd::Range> for Range {
    fn from(range: etcd::Range) -> Self {
        Self {
            key: range.key,
            end: range.end.unwrap_or_default(),
            limit: range.limit.map_or(0, |limit| limit as i64),
        }
    }
}

#[derive(Clone, PartialEq, Message)]
struct Put {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(bytes, tag = "2")]
    value: Vec<u8>,
    /// 0 for none.
    #[prost(int64, tag = "3")]
    lease: i64,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct TxnResponse {
    #[prost(message, required, tag = "1")]
    header: Header,
    #[prost(bool, tag = "2")]
    succeeded: bool,
    #[prost(message, repeated, tag = "3")]
    responses: Vec<ResponseOp>,
}

impl TxnResponse {
    pub(super) fn commit(&self) -> Commit {
        if self.succeeded {
            Commit::Done(Revision(self.header.revision))
        } else {
            Commit::Refused
        }
    }

    pub(super) fn into_found(self) -> Found {
        let mut ranges = Vec::new();
        for response in self.responses {
            let found = response.range.found.into_iter();
            ranges.push(found.map(etcd::KeyValue::from).collect());
        }
        Found(ranges)
    }
}

#[derive(Clone, PartialEq, Message)]
struct Header {
    #[prost(int64, tag = "3")]
    revision: i64,
}

#[derive(Clone, PartialEq, Message)]
struct ResponseOp {
    #[prost(message, required, tag = "1")]
    range: RangeResponse,
}

#[derive(Clone, PartialEq, Message)]
struct RangeResponse {
    #[prost(message, repeated, tag = "2")]
    found: Vec<KeyValue>,
}

#[derive(Clone, PartialEq, Message)]
struct KeyValue {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(int64, tag = "2")]
    create_revision: i64,
    #[prost(bytes, tag = "5")]
    value: Vec<u8>,
    /// 0 for none.
    #[prost(int64, tag = "6")]
    lease: i64,
}

impl From<KeyValue> for etcd::KeyValue {
    fn from(found: KeyValue) -> Self {
        Self {
            key: found.key,
            value: found.value,
            created: Revision(found.create_revision),
            lease: (found.lease != 0).then_some(LeaseId(found.lease)),
        }
    }
}

/// The seconds of a lease to grant, the id of one to renew or revoke, or the revision to compact
/// to.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Number {
    #[prost(int64, tag = "1")]
    pub(super) value: i64,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct LeaseResponse {
    #[prost(int64, tag = "2")]
    pub(super) id: i64,
    #[prost(int64, tag = "3")]
    pub(super) seconds: i64,
}

#[derive(Clone, PartialEq, Message)]
#[prost(skip_debug)]
pub(crate) struct Login {
    #[prost(string, tag = "1")]
    pub(crate) name: String,
    #[prost(string, tag = "2")]
    pub(crate) password: String,
}

impl std::fmt::Debug for Login {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.name.fmt(f)
    }
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Token {
    #[prost(string, tag = "2")]
    pub(super) token: String,
}
