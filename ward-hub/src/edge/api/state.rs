//! What the handlers of an active hub share, and how they reach the coordinator and the journal.

use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, Handler, Message};
use axum::extract::State;
use parking_lot::Mutex;
use screens::{ApiError, Live};
use service::{Clock, Store, StoreError, Telemetry};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

use super::attempts::Attempts;
use super::by::By;
use crate::actors::cluster::Cluster;
use crate::actors::coordinator::Coordinator;
use crate::actors::coordinator::commands::RecordAudit;
use crate::actors::durability::Durability;
use crate::actors::live_beds::LiveBeds;
use crate::core::audit::AuditAction;
use crate::storage::history::Recorder;
use crate::storage::logins::Logins;

/// A coordinator that takes longer than this to answer has stalled.
const STALLED: Duration = Duration::from_secs(2);
const MOST_READERS: usize = 4;
const LONGEST_WAIT_TO_READ: Duration = Duration::from_secs(10);

/// What the handlers share.
pub(crate) struct Api {
    pub(crate) ward: String,
    pub(crate) clock: Clock,
    pub(crate) coordinator: Addr<Coordinator>,
    pub(crate) live_beds: Arc<LiveBeds>,
    pub(crate) store: Store,
    pub(crate) durability: Durability,
    pub(crate) cluster: Option<Arc<Cluster>>,
    pub(crate) recorder: Recorder,
    pub(crate) telemetry: Telemetry,
    pub(crate) logins: Option<Arc<Logins>>,
    pub(crate) login_attempts: Mutex<Attempts>,
    /// From [`reading_turns`].
    pub(crate) reading: Arc<Semaphore>,
    pub(crate) live: Live,
    pub(crate) incident_changed: Arc<Notify>,
}

pub(super) type Shared = State<Arc<Api>>;

/// Long reads of the disk take turns, so that they cannot take every processor from the alarms.
pub(crate) fn reading_turns() -> Arc<Semaphore> {
    Arc::new(Semaphore::new(MOST_READERS))
}

impl Api {
    /// Gives the coordinator a command, and waits for its answer.
    pub(super) async fn ask<C>(&self, command: C) -> Result<C::Result, ApiError>
    where
        C: Message<Result: Send> + Send + 'static,
        Coordinator: Handler<C>,
    {
        let answer = self.coordinator.send(command).timeout(STALLED).await;
        answer.map_err(|_| ApiError::unavailable("the hub is not answering"))
    }

    /// Records an action, and waits until the record is safe or is known not to be.
    pub(super) async fn audit(
        &self,
        by: By,
        action: AuditAction,
        bed: Option<&str>,
        detail: String,
    ) -> Result<(), ApiError> {
        let command = RecordAudit {
            by: by.0,
            action,
            bed: bed.map(str::to_owned),
            detail,
        };
        self.ask(command).await?;
        self.durability.safe().await;
        Ok(())
    }

    /// For the routes that mean nothing on a hub without logins.
    pub(super) fn require_logins(&self) -> Result<&Logins, ApiError> {
        self.logins
            .as_deref()
            .ok_or_else(|| ApiError::conflict("this hub has no logins"))
    }

    pub(super) async fn turn_to_read(&self) -> Result<OwnedSemaphorePermit, ApiError> {
        let turn = Arc::clone(&self.reading).acquire_owned();
        match tokio::time::timeout(LONGEST_WAIT_TO_READ, turn).await {
            Ok(Ok(turn)) => Ok(turn),
            _ => Err(ApiError::unavailable(
                "the hub is busy reading for others; try again",
            )),
        }
    }

    /// Reads the journal, with everything that has happened so far in it.
    pub(super) async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Store) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.store.written().await;
        let store = self.store.clone();
        let turn = self.turn_to_read().await?;
        let reading = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            read(&store)
        });
        let found = reading.await.map_err(ApiError::unavailable)?;
        found.map_err(ApiError::unavailable)
    }
}
