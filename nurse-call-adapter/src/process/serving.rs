//! Starts and stops the adapter process.

use std::sync::Arc;
use std::time::Duration;

use proto::v1::nurse_call_server::NurseCallServer;
use service::{Clock, Listener, Telemetry, Tls, Watchdog};

use super::RemoteConfig;
use super::grpc_service::NurseCallService;
use super::served::ServedAdapter;
use crate::config::AdapterNotOpened;

const MOST_CONNECTIONS: usize = 256;

/// Why the process could not start, or has stopped by itself.
#[derive(Debug, thiserror::Error)]
enum ServeError {
    /// The address for hubs could not be bound: free it, or use another.
    #[error("{0}")]
    Listen(String),
    /// The telemetry exporters could not start: correct the `[telemetry]` table.
    #[error("{0}")]
    Telemetry(String),
    #[error(transparent)]
    Open(#[from] AdapterNotOpened),
    /// Restart the process.
    #[error("the gRPC server stopped: {0:?}")]
    ServerStopped(Result<(), tonic::transport::Error>),
}

impl RemoteConfig {
    /// Opens the adapters and serves them until `stop` ends.
    pub async fn serve_until(self, stop: impl Future<Output = ()>) -> Result<(), String> {
        self.serve(stop).await.map_err(|error| error.to_string())
    }

    async fn serve(self, stop: impl Future<Output = ()>) -> Result<(), ServeError> {
        for warning in self.warnings() {
            tracing::warn!("{warning}");
        }
        if let Some(tls) = &self.tls {
            tls.follow_files();
        }

        let listener = Listener::for_services(self.listen, self.tls.clone(), MOST_CONNECTIONS)
            .map_err(ServeError::Listen)?;
        let instance = match self.tls.as_ref().and_then(Tls::identity) {
            Some(identity) => identity.name,
            None => listener.url(),
        };
        let telemetry = Telemetry::start("wardwatch-adapter", &instance, &self.telemetry)
            .map_err(ServeError::Telemetry)?;
        let clock = Clock::start();
        telemetry.watch(None, self.tls.as_ref());

        let watchdog = Watchdog::start();
        let mut adapters = Vec::new();
        for config in self.adapters {
            let adapter = Arc::new(ServedAdapter::open(config, clock, &telemetry)?);
            tokio::spawn(Arc::clone(&adapter).keep_checking());
            tokio::spawn(Arc::clone(&adapter).watch_hub(self.hub_lost_after));
            adapters.push(adapter);
        }
        tokio::spawn(keep_feeding(watchdog, adapters.clone()));

        tracing::info!("hubs connect to {}", listener.url());
        let service = NurseCallServer::new(NurseCallService::new(adapters, self.tls))
            .max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES);
        let server = tonic::transport::Server::builder()
            .max_concurrent_streams(16)
            .http2_keepalive_interval(Some(Duration::from_secs(30)))
            .serve_with_incoming(service, listener);
        let result = tokio::select! {
            () = stop => Ok(()),
            ended = server => Err(ServeError::ServerStopped(ended)),
        };

        telemetry.stop().await;
        result
    }
}

/// Feeds the watchdog while the runtime runs and no adapter's state is stuck locked. Everything
/// else that a page needs has a time-out.
async fn keep_feeding(watchdog: Watchdog, adapters: Vec<Arc<ServedAdapter>>) {
    loop {
        for adapter in &adapters {
            adapter.wait_until_unlocked();
        }
        watchdog.feed();
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}
