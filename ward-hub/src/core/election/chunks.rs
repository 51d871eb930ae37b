//! Cuts records into pieces that each fit one transaction.

use std::collections::VecDeque;

use proto::v1::{Record, Records};

use super::records::{Batch, Class, changes_of_state};

// By default etcd takes 128 operations and 1.5 MiB in a transaction, which has each record twice.
const MOST_RECORDS: usize = 100;
const MOST_BYTES: usize = 256 << 10;

/// What one transaction sends.
pub(super) struct Chunk {
    /// The next entry of the log.
    pub(super) entry: Records,
    /// What that entry does to the state.
    pub(super) state: Batch,
}

/// How far each bed's events have been applied goes last. A hub that dies halfway then leaves
/// events to be applied again, and never ones that are skipped.
pub(super) fn chunks(batch: &Batch) -> VecDeque<Chunk> {
    let mut records: Vec<_> = batch.clone().into_iter().collect();
    records.sort_by_key(|(key, _)| Class::of(key) == Class::Progress);

    let mut chunks = VecDeque::new();
    for part in split(records) {
        let state = changes_of_state(&part, batch);
        let records = part.into_iter().map(|(key, value)| Record {
            key,
            value,
            bases: Vec::new(),
        });
        let entry = Records {
            records: records.collect(),
        };
        chunks.push_back(Chunk { entry, state });
    }
    chunks
}

pub(super) fn split(
    records: impl IntoIterator<Item = (String, Option<Vec<u8>>)>,
) -> VecDeque<Batch> {
    let mut parts = VecDeque::<Batch>::new();
    let mut bytes_in_last = 0;
    for (key, value) in records {
        let bytes = value.as_ref().map_or(0, Vec::len);
        match parts.back_mut() {
            Some(last) if last.len() < MOST_RECORDS && bytes_in_last + bytes <= MOST_BYTES => {
                last.insert(key, value);
                bytes_in_last += bytes;
            }
            _ => {
                parts.push_back(Batch::from([(key, value)]));
                bytes_in_last = bytes;
            }
        }
    }
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    fn state_of(chunk: &Chunk) -> Vec<String> {
        chunk
            .state
            .iter()
            .map(|(key, value)| format!("{key} {}", value.is_some()))
            .collect()
    }

    #[test]
    fn a_large_change_is_split_with_the_beds_progress_last_and_only_live_incidents_in_the_state() {
        let mut batch: Batch = (0..250)
            .map(|index| (format!("timeline/1/{index:06}"), Some(vec![0; 10])))
            .collect();
        for key in ["bed/1", "incident/1", "live/1", "incident/2"] {
            batch.insert(key.to_owned(), Some(Vec::new()));
        }
        batch.insert("live/2".to_owned(), None);

        let chunks = chunks(&batch);

        let sizes: Vec<_> = chunks
            .iter()
            .map(|chunk| chunk.entry.records.len())
            .collect();
        assert_eq!(sizes, [100, 100, 55]);
        assert_eq!(
            chunks.iter().map(state_of).collect::<Vec<_>>(),
            [
                vec!["incident/1 true", "incident/2 false"],
                vec![],
                vec!["bed/1 true"]
            ]
        );
    }

    #[test]
    fn a_part_is_full_at_256_kib() {
        let parts_for = |second_bytes| {
            let first = ("a".to_owned(), Some(vec![0; 128 << 10]));
            let second = ("b".to_owned(), Some(vec![0; second_bytes]));
            split([first, second]).len()
        };
        assert_eq!(parts_for(128 << 10), 1);
        assert_eq!(parts_for((128 << 10) + 1), 2);
    }
}
