//! What a hub can ask of etcd, and what etcd answers.

/// Names a lease. The keys that were put with it are deleted when it ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LeaseId(pub(crate) i64);

/// Counts etcd's writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Revision(pub(crate) i64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct KeyValue {
    pub(crate) key: String,
    pub(crate) value: Vec<u8>,
    pub(crate) created: Revision,
    pub(crate) lease: Option<LeaseId>,
}

/// Keys to read or to delete.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Range {
    pub(crate) key: String,
    /// The first key beyond the range. Without it, the range is the one `key`.
    pub(crate) end: Option<String>,
    /// The most keys to read.
    pub(crate) limit: Option<usize>,
}

impl Range {
    pub(crate) fn one(key: String) -> Self {
        Self {
            key,
            end: None,
            limit: None,
        }
    }

    /// Every key in a `folder`, which ends with a slash.
    pub(crate) fn folder(folder: String) -> Self {
        // The digit 0 is the character after the slash.
        let end = format!("{}0", &folder[..folder.len() - 1]);
        Self {
            key: folder,
            end: Some(end),
            limit: None,
        }
    }
}

/// What each range of a read held, all at one moment.
#[derive(Clone, Debug)]
pub(crate) struct Found(pub(crate) Vec<Vec<KeyValue>>);

impl Found {
    /// In the order in which they were asked for.
    pub(crate) fn ranges<const N: usize>(self) -> [Vec<KeyValue>; N] {
        let mut ranges = self.0.into_iter();
        std::array::from_fn(|_| ranges.next().unwrap_or_default())
    }
}

/// Does all of its operations if all of its conditions hold, and otherwise none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Transaction {
    pub(crate) conditions: Vec<Condition>,
    pub(crate) operations: Vec<Operation>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    Absent { key: String },
    CreatedAt { key: String, revision: Revision },
    Holds { key: String, value: Vec<u8> },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Put {
        key: String,
        value: Vec<u8>,
        lease: Option<LeaseId>,
    },
    Delete(Range),
}

impl Operation {
    /// Puts a key that lasts until it is deleted.
    pub(crate) fn put(key: String, value: Vec<u8>) -> Self {
        Self::Put {
            key,
            value,
            lease: None,
        }
    }
}

/// What became of a [`Transaction`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Commit {
    Done(Revision),
    /// One of its conditions did not hold.
    Refused,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Renewal {
    Renewed,
    Expired,
}

/// Why the last member that was tried gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum EtcdError {
    /// It did not accept the token or the password. Log in afresh before the next call.
    #[error("{member}: {cause}")]
    Unauthenticated { member: String, cause: String },
    /// Try again later. A write may have been carried out all the same.
    #[error("{member}: {cause}")]
    Unavailable { member: String, cause: String },
}
