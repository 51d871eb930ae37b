//! Takes in the records that a hub has made while it was cut off.

use proto::v1::Record;
use tokio::task::JoinError;

use super::shared::Cluster;
use super::store::changes_of;
use crate::actors::active_hub::{ActiveHub, CoordinatorError};
use crate::actors::coordinator::cluster_commands::Merge;
use crate::core::election::merge::{Dispute, Incoming, taken_by_standby};
use crate::storage::reading::read;
use crate::storage::{journal, unsent};

/// Whoever has sent the records must keep them, and try again.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MergeError {
    #[error(transparent)]
    Sorting(#[from] JoinError),
    #[error(transparent)]
    Coordinator(#[from] CoordinatorError),
    #[error("its disk fails")]
    Disk,
}

impl Cluster {
    /// Merges a sibling's records into the serving `hub`.
    pub(crate) async fn receive_while_serving(
        &self,
        hub: &ActiveHub,
        records: Vec<Record>,
    ) -> Result<(), MergeError> {
        let disputes = self.merge(hub, records).await?;
        let now = self.clock.now();
        self.election.lock().handle_disputes(now, &disputes);
        // If etcd does not take them, they are among this hub's own unsent records.
        hub.durability.safe().await;
        Ok(())
    }

    /// Keeps a sibling's records until this hub serves, or can give them to one that does.
    pub(crate) async fn receive_as_standby(&self, records: Vec<Record>) -> Result<(), MergeError> {
        self.store.write(changes_of(taken_by_standby(&records)));
        unsent::keep(&self.store, records);
        if !self.store.written().await {
            return Err(MergeError::Disk);
        }
        Ok(())
    }

    /// Returns what was changed on both sides.
    pub(super) async fn merge(
        &self,
        hub: &ActiveHub,
        records: Vec<Record>,
    ) -> Result<Vec<Dispute>, MergeError> {
        if records.is_empty() {
            return Ok(Vec::new());
        }
        // The accounts are a file, and this thread also pages or renews the lease.
        let logins = hub.logins.clone();
        let sorting = tokio::task::spawn_blocking(move || {
            let incoming = Incoming::sort(records);
            if let Some(logins) = logins {
                logins.merge(&incoming.others);
            }
            incoming
        });
        let Incoming { choices, others } = sorting.await?;

        let foreign = read(&self.store, move |store| journal::foreign(store, &others)).await;
        Ok(hub.ask(Merge { foreign, choices }).await?)
    }
}
