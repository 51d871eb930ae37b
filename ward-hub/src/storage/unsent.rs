//! The records that this hub has made and etcd may not have. They are kept apart in the store, so that following
//! another hub cannot overwrite them before they are merged.

use prost::Message;
use proto::v1::Record;
use service::{Changes, Store};

use super::reading::read;

const UNSENT: &str = "cluster/unsent/";

pub(crate) fn keep(store: &Store, records: impl IntoIterator<Item = Record>) {
    let mut changes = Changes::default();
    records.into_iter().for_each(|record| {
        changes.put_bytes(format!("{UNSENT}{}", record.key), record.encode_to_vec())
    });
    store.write(changes);
}

/// Keeps the whole state and the latest history, for a store that etcd's records do not descend from.
pub(crate) async fn keep_recent(store: &Store) {
    let (kept, mut own) = (
        all(store).await,
        read(store, crate::storage::journal::recent_records).await,
    );
    kept.iter().for_each(|record| drop(own.remove(&record.key)));
    keep(
        store,
        own.into_iter().map(|(key, value)| Record {
            key,
            value: Some(value),
            bases: Vec::new(),
        }),
    );
}

pub(crate) fn forget(store: &Store, keys: impl IntoIterator<Item = String>) {
    let mut changes = Changes::default();
    keys.into_iter()
        .for_each(|key| changes.delete(format!("{UNSENT}{key}")));
    store.write(changes);
}

pub(crate) async fn all(store: &Store) -> Vec<Record> {
    let found = read(store, |store| store.list_bytes(UNSENT)).await;
    found
        .into_iter()
        .filter_map(|(_, bytes)| Record::decode(bytes.as_slice()).ok())
        .collect()
}
