//! How the cluster and the process reach a hub while it is serving.

use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, Handler, Message};

use super::coordinator::Coordinator;
use super::durability::Durability;
use crate::storage::logins::Logins;

const ANSWER_WITHIN: Duration = Duration::from_secs(5);
/// The wait has two parts, so that a process which was only frozen has time to answer afterwards.
const WAITS: usize = 2;

/// The parts of a serving hub that the cluster uses.
#[derive(Clone)]
pub(crate) struct ActiveHub {
    pub(crate) coordinator: Addr<Coordinator>,
    pub(crate) durability: Durability,
    pub(crate) logins: Option<Arc<Logins>>,
}

/// Why the coordinator has not answered. Either way, this hub must not go on serving.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum CoordinatorError {
    #[error("the incident core has stopped")]
    Stopped,
    #[error("the incident core has stalled")]
    Stalled,
}

impl ActiveHub {
    /// Gives the coordinator a command, and waits for its answer.
    pub(crate) async fn ask<C>(&self, command: C) -> Result<C::Result, CoordinatorError>
    where
        C: Message<Result: Send> + Send + 'static,
        Coordinator: Handler<C>,
    {
        let mut answer = std::pin::pin!(self.coordinator.send(command));
        for _ in 0..WAITS {
            if let Ok(answer) = tokio::time::timeout(ANSWER_WITHIN, &mut answer).await {
                return answer.map_err(|_| CoordinatorError::Stopped);
            }
        }
        Err(CoordinatorError::Stalled)
    }
}
