//! The records that this hub has made and etcd may not have. They are kept apart in the store, so
//! that following another hub cannot overwrite them before they are merged.

use prost::Message;
use proto::v1::Record;
use service::{Changes, Store};

use super::journal;
use super::reading::read;

const UNSENT: &str = "cluster/unsent/";

pub(crate) fn keep(store: &Store, records: impl IntoIterator<Item = Record>) {
    let mut changes = Changes::default();
    for record in records {
        changes.put_bytes(format!("{UNSENT}{}", record.key), record.encode_to_vec());
    }
    store.write(changes);
}

/// Keeps the whole state and the latest history, for a store that etcd's records do not descend
/// from. What is kept already stays as it is, with its bases.
pub(crate) async fn keep_recent(store: &Store) {
    let kept = all(store).await;
    let mut recent = read(store, journal::recent_records).await;
    for record in &kept {
        recent.remove(&record.key);
    }

    let records = recent.into_iter().map(|(key, value)| Record {
        key,
        value: Some(value),
        bases: Vec::new(),
    });
    keep(store, records);
}

pub(crate) fn forget(store: &Store, keys: Vec<String>) {
    let mut changes = Changes::default();
    for key in keys {
        changes.delete(format!("{UNSENT}{key}"));
    }
    store.write(changes);
}

pub(crate) async fn all(store: &Store) -> Vec<Record> {
    let found = read(store, |store| store.list_bytes(UNSENT)).await;
    found
        .into_iter()
        .filter_map(|(_, bytes)| Record::decode(bytes.as_slice()).ok())
        .collect()
}
