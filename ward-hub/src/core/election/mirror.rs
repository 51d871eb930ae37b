//! The records on their way from a serving hub's store to etcd, and who is waiting for them.

use std::collections::{BTreeMap, BTreeSet};

use proto::v1::Record;

use super::context::Context;
use super::messages::{Action, Delivery, Waiter};
use super::records::{Batch, Class, Snapshot};

/// Days of a ward's records. Beyond it, while etcd is away, the history of what is over is left
/// out.
const MOST_PENDING: usize = 100_000;

pub(super) struct Mirror {
    pending: Outgoing,
    under_way: Outgoing,
    is_failing: bool,
    /// For each record that people change, the values that the other hubs may last have had from
    /// this one. A merge tells by them which side has changed it.
    bases: BTreeMap<String, Vec<Vec<u8>>>,
    /// The keys that the store keeps as unsent.
    kept: BTreeSet<String>,
    /// The keys that it would have to keep if sending failed.
    unkept: BTreeSet<String>,
}

#[derive(Default)]
struct Outgoing {
    records: Batch,
    waiters: Vec<Waiter>,
}

impl Mirror {
    /// `state` is the store's as it is now. Until something has been sent, it counts as failing.
    pub(super) fn new(state: Snapshot) -> Self {
        let bases = state
            .into_iter()
            .filter(|(key, _)| Class::of(key) == Class::Chosen)
            .map(|(key, value)| (key, vec![value]));
        Self {
            pending: Outgoing::default(),
            under_way: Outgoing::default(),
            is_failing: true,
            bases: bases.collect(),
            kept: BTreeSet::new(),
            unkept: BTreeSet::new(),
        }
    }

    pub(super) fn is_failing(&self) -> bool {
        self.is_failing
    }

    pub(super) fn has_pending(&self) -> bool {
        !self.pending.records.is_empty()
    }

    pub(super) fn handle_record(&mut self, key: &str, value: Option<&[u8]>) {
        let is_taken = match Class::of(key) {
            Class::Own => false,
            Class::History => self.pending.records.len() < MOST_PENDING,
            Class::Chosen | Class::Progress | Class::Logins | Class::Incident => true,
        };
        if is_taken {
            let value = value.map(<[u8]>::to_vec);
            self.pending.records.insert(key.to_owned(), value);
            self.unkept.insert(key.to_owned());
        }
    }

    /// Sends again what the hub left `unsent` when it last served, with the value that is `stored`
    /// now.
    pub(super) fn resume(&mut self, unsent: Record, stored: Option<Vec<u8>>) {
        let Record { key, value, bases } = unsent;
        if Class::of(&key) == Class::Chosen && value == stored {
            self.bases.insert(key.clone(), bases);
        }
        self.pending.records.entry(key.clone()).or_insert(stored);
        self.kept.insert(key);
    }

    /// What has become of the records so far. If that is not known yet, `waiter` is told later.
    pub(super) fn handle_waiter(&mut self, waiter: Waiter) -> Option<Delivery> {
        if self.is_failing {
            return Some(Delivery::Unsent);
        }
        if self.has_pending() {
            self.pending.waiters.push(waiter);
            return None;
        }
        if !self.under_way.records.is_empty() {
            self.under_way.waiters.push(waiter);
            return None;
        }
        Some(Delivery::InEtcd)
    }

    /// All that is pending is now under way. Call it only when nothing else is.
    pub(super) fn take(&mut self) -> &Batch {
        self.under_way = std::mem::take(&mut self.pending);
        &self.under_way.records
    }

    /// What was last taken is in etcd.
    pub(super) fn handle_sent(&mut self, context: &mut Context) {
        let sent = std::mem::take(&mut self.under_way);
        let mut forgotten = Vec::new();
        for (key, value) in sent.records {
            if !self.pending.records.contains_key(&key) {
                self.unkept.remove(&key);
                if self.kept.remove(&key) {
                    forgotten.push(key.clone());
                }
            }
            if Class::of(&key) == Class::Chosen {
                self.bases.insert(key, value.into_iter().collect());
            }
        }
        self.is_failing = false;

        if !forgotten.is_empty() {
            context.act(Action::ForgetUnsent(forgotten));
        }
        if !sent.waiters.is_empty() {
            context.act(Action::Tell(sent.waiters, Delivery::InEtcd));
        }
    }

    /// Another hub is about to be given these, so it may have them when a later change of the same
    /// thing follows.
    pub(super) fn handle_offered(&mut self, records: &[Record]) {
        for record in records {
            if Class::of(&record.key) != Class::Chosen {
                continue;
            }
            let bases = self.bases.entry(record.key.clone()).or_default();
            if let Some(value) = &record.value
                && !bases.contains(value)
            {
                bases.push(value.clone());
            }
        }
    }

    /// Nothing can be sent for now. Nobody waits any longer, and the records are kept for a merge.
    pub(super) fn handle_failure(&mut self, context: &mut Context) {
        self.is_failing = true;

        let unkept = std::mem::take(&mut self.unkept);
        let records: Vec<_> = unkept.iter().filter_map(|key| self.unsent(key)).collect();
        self.kept.extend(unkept);
        if !records.is_empty() {
            context.act(Action::KeepUnsent(records));
        }

        let mut waiters = std::mem::take(&mut self.under_way.waiters);
        waiters.append(&mut self.pending.waiters);
        if !waiters.is_empty() {
            context.act(Action::Tell(waiters, Delivery::Unsent));
        }
    }

    fn unsent(&self, key: &str) -> Option<Record> {
        let under_way = self.under_way.records.get(key);
        let value = self.pending.records.get(key).or(under_way)?;

        let mut bases = self.bases.get(key).cloned().unwrap_or_default();
        // What is under way may have arrived, though its answer has not.
        if let Some(Some(under_way)) = under_way
            && Class::of(key) == Class::Chosen
        {
            bases.push(under_way.clone());
        }
        Some(Record {
            key: key.to_owned(),
            value: value.clone(),
            bases,
        })
    }
}
