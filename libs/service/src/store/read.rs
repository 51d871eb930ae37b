//! Reads a store's records.

use std::ops::Bound;

use serde::de::DeserializeOwned;
use sled::IVec;

use super::Store;
use super::error::StoreError;

impl Store {
    /// One JSON record. This blocks, and sees only what has been written.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, StoreError> {
        match self.get_bytes(key)? {
            Some(bytes) => self.decode(key, &bytes).map(Some),
            None => Ok(None),
        }
    }

    /// As [`Self::get`], without decoding.
    pub fn get_bytes(&self, key: &str) -> Result<Option<Vec<u8>>, StoreError> {
        let found = self.0.read(|sled| sled.get(key))?;
        Ok(found.map(|bytes| bytes.to_vec()))
    }

    /// Every JSON record whose key begins with `prefix`, with the rest of its key, in order. This
    /// blocks.
    pub fn list<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<(String, T)>, StoreError> {
        self.decode_all(self.list_bytes(prefix)?)
    }

    /// As [`Self::list`], for records that are not JSON.
    pub fn list_bytes(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, StoreError> {
        self.0
            .read(|sled| without_prefix(prefix, sled.scan_prefix(prefix)))
    }

    /// The first `most` of what [`Self::list`] gives.
    pub fn list_first<T: DeserializeOwned>(
        &self,
        prefix: &str,
        most: usize,
    ) -> Result<Vec<(String, T)>, StoreError> {
        let records = self
            .0
            .read(|sled| without_prefix(prefix, sled.scan_prefix(prefix).take(most)))?;
        self.decode_all(records)
    }

    /// Up to `most` JSON records under `prefix` whose rest of key sorts below `before`, last first.
    /// This blocks.
    pub fn list_back<T: DeserializeOwned>(
        &self,
        prefix: &str,
        before: &str,
        most: usize,
    ) -> Result<Vec<(String, T)>, StoreError> {
        let range = (
            Bound::Included(prefix.to_owned()),
            Bound::Excluded(format!("{prefix}{before}")),
        );
        let records = self
            .0
            .read(|sled| without_prefix(prefix, sled.range(range).rev().take(most)))?;
        self.decode_all(records)
    }

    fn decode_all<T: DeserializeOwned>(
        &self,
        records: Vec<(String, Vec<u8>)>,
    ) -> Result<Vec<(String, T)>, StoreError> {
        records
            .into_iter()
            .map(|(key, bytes)| self.decode(&key, &bytes).map(|value| (key, value)))
            .collect()
    }

    fn decode<T: DeserializeOwned>(&self, key: &str, bytes: &[u8]) -> Result<T, StoreError> {
        serde_json::from_slice(bytes).map_err(|error| {
            let cause = format!("record {key}: {:?}", error.classify());
            StoreError::damaged(&self.0.folder, cause)
        })
    }
}

/// Each record with the rest of its key.
fn without_prefix(
    prefix: &str,
    records: impl Iterator<Item = sled::Result<(IVec, IVec)>>,
) -> sled::Result<Vec<(String, Vec<u8>)>> {
    let mut found = Vec::new();
    for record in records {
        let (key, value) = record?;
        let rest = String::from_utf8_lossy(&key[prefix.len()..]).into_owned();
        found.push((rest, value.to_vec()));
    }
    Ok(found)
}
