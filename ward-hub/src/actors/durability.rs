//! Says when records are safe: on disk and, in a cluster, in etcd.

use std::sync::Arc;

use service::Store;
use tokio::sync::oneshot;

use super::shared_election::SharedElection;

/// Waits for the records that have been written so far.
#[derive(Clone)]
pub(crate) struct Durability {
    store: Store,
    election: Option<Arc<SharedElection>>,
}

impl Durability {
    /// For a hub without a cluster, whose records are safe once they are on disk.
    pub(crate) fn alone(store: Store) -> Self {
        Self {
            store,
            election: None,
        }
    }

    /// For a hub in a cluster, whose records must also be in etcd.
    pub(crate) fn mirrored(store: Store, election: Arc<SharedElection>) -> Self {
        Self {
            store,
            election: Some(election),
        }
    }

    /// Calls `done` once all that has been written is safe (true), or is known not to be.
    pub(crate) fn when_safe(&self, done: impl FnOnce(bool) + Send + 'static) {
        let Some(election) = &self.election else {
            self.store.when_written(done);
            return;
        };
        let store = self.store.clone();
        election.when_sent(Box::new(move |is_sent| {
            store.when_written(move |is_written| done(is_sent && is_written));
        }));
    }

    /// Waits for all that has been written, and says whether it is safe.
    pub(crate) async fn safe(&self) -> bool {
        let Some(election) = &self.election else {
            return self.store.written().await;
        };
        let (sender, answer) = oneshot::channel();
        election.when_sent(Box::new(|is_sent| {
            let _caller_may_be_gone = sender.send(is_sent);
        }));

        let is_written = self.store.written().await;
        let is_sent = answer.await.unwrap_or(false);
        is_written && is_sent
    }

    pub(crate) fn is_failing(&self) -> bool {
        self.store.failure().is_some()
            || self
                .election
                .as_ref()
                .is_some_and(|election| election.lock().is_mirror_failing())
    }
}
