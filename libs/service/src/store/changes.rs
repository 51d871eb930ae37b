//! A batch of changes to a store's records.

use std::collections::BTreeMap;

use serde::Serialize;

/// Records to put and delete, all or none.
#[derive(Clone, Debug, Default)]
pub struct Changes(BTreeMap<String, Option<Vec<u8>>>);

impl Changes {
    /// Stores `value` as JSON.
    pub fn put(&mut self, key: String, value: &impl Serialize) {
        match serde_json::to_vec(value) {
            Ok(bytes) => self.put_bytes(key, bytes),
            Err(error) => tracing::error!(key, %error, "a record could not be encoded"),
        }
    }

    /// Stores `bytes` as they are.
    pub fn put_bytes(&mut self, key: String, bytes: Vec<u8>) {
        self.0.insert(key, Some(bytes));
    }

    /// Deletes a record.
    pub fn delete(&mut self, key: String) {
        self.0.insert(key, None);
    }

    /// Stores `bytes` or, given none, deletes the record.
    pub fn set(&mut self, key: String, bytes: Option<Vec<u8>>) {
        self.0.insert(key, bytes);
    }

    /// Each key with its new value, or none if it is deleted.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Option<&[u8]>)> {
        self.0
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_deref()))
    }

    /// Whether there is nothing to write.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds `newer`, whose change to a key replaces the one that is here.
    pub(super) fn merge(&mut self, newer: Self) {
        self.0.extend(newer.0);
    }

    /// Forgets the change to each key that `other` does not change.
    pub(super) fn keep_only_keys_of(&mut self, other: &Self) {
        self.0.retain(|key, _| other.0.contains_key(key));
    }
}
