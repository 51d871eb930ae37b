//! A hub's process, on its own or in a cluster.

use std::sync::Arc;

use service::{IsolatedRuntime, Tls};

use crate::config::HubConfig;
use crate::node::Node;
use crate::serving::{Resources, Serving, open_station};

/// A running hub.
pub struct Hub {
    resources: Arc<Resources>,
    urls: [String; 2],
    role: Deployment,
}

enum Deployment {
    Alone(Serving, IsolatedRuntime),
    InCluster(Node),
}

impl Hub {
    /// Takes up the journal's open incidents and starts listening. Call it inside [`service::run`].
    pub async fn start(config: HubConfig) -> Result<Self, String> {
        config
            .warnings()
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        config.tls.iter().for_each(Tls::follow_files);
        let resources = Arc::new(Resources::open(config)?);
        let (role, addresses) = match resources.config.cluster.clone() {
            Some(cluster) => {
                let (node, addresses) = Node::start(Arc::clone(&resources), cluster).await?;
                (Deployment::InCluster(node), addresses)
            }
            None => {
                let (serving, for_beds, api) =
                    Serving::start(&resources, resources.config.grpc_listen, None)?;
                let (station, for_browsers) =
                    open_station(Arc::clone(&resources), resources.config.http_listen, api).await?;
                (
                    Deployment::Alone(serving, station),
                    [for_beds, for_browsers],
                )
            }
        };
        let scheme = if resources.config.tls.is_some() {
            "https"
        } else {
            "http"
        };
        Ok(Self {
            resources,
            urls: addresses.map(|address| format!("{scheme}://{address}")),
            role,
        })
    }

    /// Where beds connect.
    pub fn grpc_url(&self) -> &str {
        &self.urls[0]
    }

    /// Where the API and the central station are.
    pub fn http_url(&self) -> &str {
        &self.urls[1]
    }

    /// Runs until `stop` ends or a server fails, and then until the journal is on disk.
    pub async fn run_until(self, stop: impl Future<Output = ()>) -> Result<(), String> {
        let result = match self.role {
            Deployment::InCluster(node) => node.run_until(stop).await,
            Deployment::Alone(mut serving, station) => {
                let result = tokio::select! {
                    () = stop => Ok(()),
                    failure = serving.failure() => Err(failure),
                };
                station.stop().await;
                serving.finish().await;
                result
            }
        };
        self.resources.store.written().await;
        self.resources.recorder.written(None).await;
        self.resources.telemetry.clone().stop().await;
        result
    }
}
