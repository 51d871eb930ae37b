//! The records on their way from a serving hub's store to etcd, and who is waiting for them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use proto::v1::Record;
use service::{Changes, Store};
use tokio::sync::Notify;

use crate::storage::journal::{self, Class};
use crate::storage::unsent;

/// Days of a ward's records. Beyond it, while etcd is away, the history of what is over is left out.
const MOST_PENDING: usize = 100_000;

/// By key; none for a record that was deleted.
pub(crate) type Batch = BTreeMap<String, Option<Vec<u8>>>;
type Done = Box<dyn FnOnce(bool) + Send>;

pub(crate) struct Mirror {
    store: Store,
    state: Mutex<State>,
    pub(crate) wake: Notify,
}

#[derive(Default)]
struct State {
    pending: Batch,
    waiting: Vec<Done>,
    /// What is being sent, and who waits for that.
    under_way: Batch,
    waiting_for_that: Vec<Done>,
    is_failing: bool,
    /// What etcd last had of the records that people change.
    bases: BTreeMap<String, Vec<Vec<u8>>>,
    /// The keys that are kept as unsent, and those that would have to be.
    kept: BTreeSet<String>,
    unkept: BTreeSet<String>,
}

impl State {
    fn record(&self, key: &String) -> Option<Record> {
        let value = self.pending.get(key).or(self.under_way.get(key))?.clone();
        // What is under way may have arrived, though its answer has not.
        let under_way = self
            .under_way
            .get(key)
            .and_then(Option::as_ref)
            .filter(|_| journal::class(key) == Class::Chosen);
        Some(Record {
            key: key.clone(),
            value,
            bases: self
                .bases
                .get(key)
                .into_iter()
                .flatten()
                .chain(under_way)
                .cloned()
                .collect(),
        })
    }
}

impl Mirror {
    /// Takes every record that is written from now on. `state` is the store's as it is now.
    pub(crate) fn attach(store: &Store, state: BTreeMap<String, Vec<u8>>) -> Arc<Self> {
        let chosen = state
            .into_iter()
            .filter(|(key, _)| journal::class(key) == Class::Chosen);
        let bases = chosen.map(|(key, value)| (key, vec![value])).collect();
        let state = Mutex::new(State {
            bases,
            is_failing: true,
            ..State::default()
        });
        let mirror = Arc::new(Self {
            store: store.clone(),
            state,
            wake: Notify::new(),
        });
        let weak = Arc::downgrade(&mirror);
        store.tap(Box::new(move |changes| {
            weak.upgrade()
                .into_iter()
                .for_each(|mirror| mirror.handle_changes(changes))
        }));
        mirror
    }

    /// Whether records cannot be sent at present.
    pub(crate) fn is_failing(&self) -> bool {
        self.state().is_failing
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn handle_changes(&self, changes: &Changes) {
        for (key, value) in changes
            .iter()
            .filter(|(key, _)| journal::class(key) != Class::Own)
        {
            let mut state = self.state();
            if state.pending.len() < MOST_PENDING || journal::class(key) != Class::History {
                state
                    .pending
                    .insert(key.to_owned(), value.map(<[u8]>::to_vec));
                state.unkept.insert(key.to_owned());
                self.wake.notify_one();
            }
        }
    }

    /// Sends again what an earlier spell of serving left `unsent`, with the values that the store has now.
    pub(crate) fn resume(&self, unsent: Vec<(Record, Option<Vec<u8>>)>) {
        let mut state = self.state();
        for (Record { key, value, bases }, now) in unsent {
            if journal::class(&key) == Class::Chosen && value == now {
                state.bases.insert(key.clone(), bases);
            }
            state.pending.entry(key.clone()).or_insert(now);
            state.kept.insert(key);
        }
    }

    pub(crate) fn when_sent(&self, done: Done) {
        let mut state = self.state();
        match (
            state.is_failing,
            state.pending.is_empty(),
            state.under_way.is_empty(),
        ) {
            (false, false, _) => state.waiting.push(done),
            (false, true, false) => state.waiting_for_that.push(done),
            (is_failing, ..) => {
                drop(state);
                done(!is_failing);
            }
        }
    }

    /// All that is pending. Call it only when nothing is under way.
    pub(crate) fn take(&self) -> Batch {
        let mut state = self.state();
        (state.under_way, state.waiting_for_that) = (
            std::mem::take(&mut state.pending),
            std::mem::take(&mut state.waiting),
        );
        state.under_way.clone()
    }

    /// What was last taken is in etcd.
    pub(crate) fn handle_sent(&self) {
        let (mut guard, mut forgotten) = (self.state(), Vec::new());
        let state = &mut *guard;
        for (key, value) in std::mem::take(&mut state.under_way) {
            if !state.pending.contains_key(&key) {
                state.unkept.remove(&key);
                forgotten.extend(state.kept.take(&key));
            }
            if journal::class(&key) == Class::Chosen {
                state.bases.insert(key, value.into_iter().collect());
            }
        }
        state.is_failing = false;
        let waiting = std::mem::take(&mut state.waiting_for_that);
        drop(guard);
        unsent::forget(&self.store, forgotten);
        waiting.into_iter().for_each(|done| done(true));
    }

    /// Another hub is about to be given these, so it may have them when a later change of the same thing follows.
    pub(crate) fn handle_offered(&self, records: &[Record]) {
        let mut state = self.state();
        for Record { key, value, .. } in records
            .iter()
            .filter(|record| journal::class(&record.key) == Class::Chosen)
        {
            let bases = state.bases.entry(key.clone()).or_default();
            bases.extend(value.clone().filter(|value| !bases.contains(value)));
        }
    }

    /// Nothing can be sent for now. Nobody waits any longer, and the records are kept for a merge.
    pub(crate) fn handle_failure(&self) {
        let mut state = self.state();
        state.is_failing = true;
        let unkept = std::mem::take(&mut state.unkept);
        let records: Vec<_> = unkept.iter().filter_map(|key| state.record(key)).collect();
        state.kept.extend(unkept);
        let waiting = [
            std::mem::take(&mut state.waiting_for_that),
            std::mem::take(&mut state.waiting),
        ];
        drop(state);
        unsent::keep(&self.store, records);
        waiting.into_iter().flatten().for_each(|done| done(false));
    }
}
