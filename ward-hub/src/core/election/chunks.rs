//! Cuts records into pieces that each fit one transaction.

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

/// What is left to send of one batch. Each chunk is cut only when its turn has come, since the
/// coordinator waits while the election works, and after an outage a batch can be very large.
#[derive(Default)]
pub(super) struct Chunks {
    /// It stays as it is until it is known to be in etcd, so that sending it twice does no harm.
    next: Option<Chunk>,
    uncut: Batch,
    /// How far each bed's events have been applied goes last. A hub that dies halfway then leaves
    /// events to be applied again, and never ones that are skipped.
    uncut_progress: Batch,
}

impl Chunks {
    pub(super) fn of(mut batch: Batch) -> Self {
        let progress = batch
            .extract_if(.., |key, _| Class::of(key) == Class::Progress)
            .collect();
        let mut chunks = Self {
            next: None,
            uncut: batch,
            uncut_progress: progress,
        };
        chunks.next = chunks.cut();
        chunks
    }

    pub(super) fn front(&self) -> Option<&Chunk> {
        self.next.as_ref()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.next.is_none()
    }

    pub(super) fn pop_front(&mut self) -> Option<Chunk> {
        let following = self.cut();
        std::mem::replace(&mut self.next, following)
    }

    fn cut(&mut self) -> Option<Chunk> {
        let mut part = Part::default();
        part.fill_from(&mut self.uncut);
        if self.uncut.is_empty() {
            part.fill_from(&mut self.uncut_progress);
        }
        if part.records.is_empty() {
            return None;
        }

        let state = changes_of_state(&part.records, &self.uncut);
        let records = part.records.into_iter().map(|(key, value)| Record {
            key,
            value,
            bases: Vec::new(),
        });
        let entry = Records {
            records: records.collect(),
        };
        Some(Chunk { entry, state })
    }
}

/// Takes the first records out of `rest`: as many as fit one transaction, and at least one.
pub(super) fn take_part(rest: &mut Batch) -> Batch {
    let mut part = Part::default();
    part.fill_from(rest);
    part.records
}

#[derive(Default)]
struct Part {
    records: Batch,
    bytes: usize,
}

impl Part {
    fn fill_from(&mut self, rest: &mut Batch) {
        while let Some(first) = rest.first_entry() {
            let bytes = first.get().as_ref().map_or(0, Vec::len);
            let fits = self.records.len() < MOST_RECORDS && self.bytes + bytes <= MOST_BYTES;
            if !fits && !self.records.is_empty() {
                return;
            }
            let (key, value) = first.remove_entry();
            self.records.insert(key, value);
            self.bytes += bytes;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut_all(batch: Batch) -> Vec<Chunk> {
        let mut chunks = Chunks::of(batch);
        std::iter::from_fn(|| chunks.pop_front()).collect()
    }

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

        let chunks = cut_all(batch);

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
    fn an_incident_is_in_the_state_even_if_its_mark_comes_in_a_later_chunk() {
        let mut batch = Batch::new();
        for serial in 0..100 {
            batch.insert(format!("incident/{serial:03}"), Some(Vec::new()));
        }
        batch.insert("live/007".to_owned(), Some(Vec::new()));

        let chunks = cut_all(batch);

        assert_eq!(chunks.len(), 2);
        assert_eq!(state_of(&chunks[0]), ["incident/007 true"]);
    }

    #[test]
    fn a_record_that_is_larger_than_a_part_goes_alone() {
        let large = ("a".to_owned(), Some(vec![0; 300 << 10]));
        let mut rest = Batch::from([large, ("b".to_owned(), None)]);
        assert_eq!(Vec::from_iter(take_part(&mut rest).into_keys()), ["a"]);
        assert_eq!(Vec::from_iter(rest.into_keys()), ["b"]);
    }

    #[test]
    fn a_part_is_full_at_256_kib() {
        let parts_for = |second_bytes| {
            let first = ("a".to_owned(), Some(vec![0; 128 << 10]));
            let second = ("b".to_owned(), Some(vec![0; second_bytes]));
            cut_all(Batch::from([first, second])).len()
        };
        assert_eq!(parts_for(128 << 10), 1);
        assert_eq!(parts_for((128 << 10) + 1), 2);
    }
}
