//! Why a hub cannot start, or cannot go on.

use std::io;

use service::{ConfigError, StoreError};
use tokio::task::JoinError;

use crate::core::election::Failure;
use crate::edge::grpc::ServeError;

/// The process ends with any of these. A variant with a text holds that of another crate's step.
#[derive(Debug, thiserror::Error)]
pub(crate) enum HubError {
    /// The journal cannot be opened.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The recorder of trends cannot be started.
    #[error(transparent)]
    History(io::Error),
    /// The export of traces and metrics cannot be set up.
    #[error("{0}")]
    Telemetry(String),
    /// An address cannot be listened at.
    #[error("{0}")]
    Listen(String),
    /// The file of accounts cannot be read, and the journal has no copy of it.
    #[error(transparent)]
    Accounts(ConfigError),
    /// An adapter cannot be started.
    #[error("{0}")]
    Adapter(String),
    /// A thread with a runtime of its own cannot be started.
    #[error("{0}")]
    Runtime(String),
    /// The ADT server gives no cause, since it is meant to run for ever.
    #[error("the ADT server stopped")]
    AdtStopped,
    #[error("the gRPC server stopped: {0:?}")]
    GrpcStopped(Result<(), ServeError>),
    /// A server's task has panicked or was cancelled.
    #[error(transparent)]
    Task(#[from] JoinError),
    /// This hub has left its cluster, because it cannot go on in its role.
    #[error(transparent)]
    Cluster(#[from] Failure),
}
