//! Takes in what a hub has recorded while it was cut off.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Fault, Priority};
use proto::v1::Record;

use super::Cluster;
use crate::actors::active_hub::ActiveHub;
use crate::actors::coordinator::cluster_commands::Merge;
use crate::storage::journal::{self, Class};
use crate::storage::reading::read;

/// How long a disagreement calls somebody.
const CALLS_FOR: Duration = Duration::from_secs(600);

impl Cluster {
    /// Nothing that this hub has changed meanwhile is overwritten.
    pub(crate) async fn merge(&self, hub: &ActiveHub, records: Vec<Record>) -> Result<(), String> {
        if records.is_empty() {
            return Ok(());
        }
        // The accounts are a file, and this thread also pages or renews the lease.
        let logins = hub.logins.clone();
        let sorted = tokio::task::spawn_blocking(move || {
            let (chosen, others): (Vec<_>, Vec<_>) = records
                .into_iter()
                .partition(|record| journal::class(&record.key) == Class::Chosen);
            let others: BTreeMap<_, _> = others
                .into_iter()
                .map(|record| (record.key, record.value))
                .collect();
            logins.iter().for_each(|logins| logins.merge(&others));
            (chosen, others)
        });
        let (chosen, others) = sorted.await.map_err(|error| error.to_string())?;
        let foreign = read(&self.store, |store| journal::foreign(store, others)).await;
        let disputed = hub
            .ask(Merge { foreign, chosen })
            .await
            .map_err(|error| error.to_string())?;
        if !disputed.is_empty() {
            self.standing().disagreed = Some((self.clock.now(), disputed.join(", ")));
        }
        Ok(())
    }

    pub(crate) fn report_disagreement(&self) {
        let recent = self
            .standing()
            .disagreed
            .clone()
            .filter(|(at, _)| self.clock.now() - *at < CALLS_FOR);
        let fault = recent.map(|(_, what)| Fault {
            condition: "hubs_disagreed",
            priority: Priority::Medium,
            reason: format!("Two hubs were cut off from each other, and both were told of a change. Check {what}"),
        });
        self.set_fault("disagreement", fault);
    }
}
