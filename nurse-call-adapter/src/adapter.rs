//! What every nurse-call protocol must be able to do.

use std::time::Duration;

use async_trait::async_trait;

use crate::page::Page;

/// The time from a failed check to the next, whatever the protocol's own interval. A line that is
/// down is then neither hammered nor left unwatched.
pub(crate) const RECHECK_AFTER_FAILURE: Duration = Duration::from_secs(1);

/// Why a page was not delivered, and so what to do next.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PageError {
    /// Retry, and keep the escalation clock running.
    #[error("{0}")]
    Unavailable(String),
    /// Sending the same page again at once cannot help: use the fallback route.
    #[error("refused: {0}")]
    Refused(String),
}

impl From<std::io::Error> for PageError {
    fn from(error: std::io::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

/// What came back from the nurse-call system about an incident.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// Somebody accepted the call, or reset it at the panel.
    Acknowledged {
        /// The incident's id.
        incident: String,
        /// Who, or which input.
        by: String,
    },
    /// Somebody cannot attend, or could not be reached.
    Declined {
        /// The incident's id.
        incident: String,
        /// Who.
        by: String,
    },
    /// News that changes nothing, for the timeline.
    Status {
        /// The incident's id.
        incident: String,
        /// Such as "delivered".
        status: String,
    },
}

/// One way of reaching a nurse-call system. It connects when it needs to, and again after an error.
#[async_trait]
pub trait Adapter: Send + Sync {
    /// Returns once the other side has accepted the page. An action that the protocol cannot
    /// express is a success.
    async fn deliver(&self, page: &Page) -> Result<(), PageError>;

    /// Shows that the line works without calling anybody, and collects replies. Runs every
    /// [`Self::check_every`].
    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        Ok(Vec::new())
    }

    /// The time between checks. None if the protocol has no way to check.
    fn check_every(&self) -> Option<Duration> {
        None
    }

    /// How many pages may be under way at once.
    fn concurrency(&self) -> usize {
        1
    }
}
