//! The hubs of a ward, and what they say of themselves.

use proto::v1::Duty;
use serde::{Deserialize, Serialize};

use super::cursor::Cursor;
use super::etcd::KeyValue;

/// A hub, by where it is reached.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) grpc: String,
    pub(crate) station: String,
    /// Every name under which a browser may have opened its station.
    pub(crate) origins: Vec<String>,
}

impl Member {
    pub(super) fn decode(found: &KeyValue) -> Option<Self> {
        serde_json::from_slice(&found.value).ok()
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }
}

/// Another hub of the ward, with its answer to being asked what it does.
#[derive(Clone, Debug)]
pub(crate) struct Sibling {
    pub(crate) member: Member,
    pub(crate) duty: Duty,
    pub(crate) cursor: Cursor,
}

/// Of the hubs that serve, the leader, or else the one that has seen most of the log.
pub(super) fn find_serving(siblings: Vec<Sibling>) -> Option<Sibling> {
    siblings
        .into_iter()
        .filter(|sibling| matches!(sibling.duty, Duty::Alone | Duty::Leading))
        .max_by_key(|sibling| (sibling.duty == Duty::Leading, sibling.cursor))
}
