//! The election's core, for the driver and for the threads that write records or answer others.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use service::{Changes, Store};
use tokio::sync::Notify;

use crate::core::election::{Delivery, Election, Waiter};

/// Is told whether the records are in etcd.
type Done = Box<dyn FnOnce(bool) + Send>;

pub(crate) struct SharedElection {
    state: Mutex<State>,
    recorded: Notify,
}

struct State {
    election: Election,
    waiting: BTreeMap<Waiter, Done>,
    last_waiter: u64,
}

impl SharedElection {
    /// The core is shown every change of the `store` from now on.
    pub(crate) fn attach(election: Election, store: &Store) -> Arc<Self> {
        let shared = Arc::new(Self {
            state: Mutex::new(State {
                election,
                waiting: BTreeMap::new(),
                last_waiter: 0,
            }),
            recorded: Notify::new(),
        });
        let weak = Arc::downgrade(&shared);
        store.tap(Box::new(move |changes| {
            if let Some(shared) = weak.upgrade() {
                shared.handle_changes(changes);
            }
        }));
        shared
    }

    /// Never write to the store while holding this, since a write takes it too.
    pub(crate) fn lock(&self) -> MappedMutexGuard<'_, Election> {
        MutexGuard::map(self.state.lock(), |state| &mut state.election)
    }

    /// Ends when there are new records to send.
    pub(crate) async fn recorded(&self) {
        self.recorded.notified().await;
    }

    /// Calls `done` once all that has been written is in etcd (true), or is known not to be.
    pub(crate) fn when_sent(&self, done: Done) {
        let mut state = self.state.lock();
        state.last_waiter += 1;
        let waiter = Waiter(state.last_waiter);
        let Some(delivery) = state.election.handle_waiter(waiter) else {
            state.waiting.insert(waiter, done);
            return;
        };
        drop(state);
        done(delivery == Delivery::InEtcd);
    }

    pub(crate) fn tell(&self, waiters: Vec<Waiter>, delivery: Delivery) {
        for waiter in waiters {
            let done = self.state.lock().waiting.remove(&waiter);
            if let Some(done) = done {
                done(delivery == Delivery::InEtcd);
            }
        }
    }

    fn handle_changes(&self, changes: &Changes) {
        let must_wake = self.lock().handle_changes(changes.iter());
        if must_wake {
            self.recorded.notify_one();
        }
    }
}
