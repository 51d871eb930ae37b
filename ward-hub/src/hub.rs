//! A hub's process, on its own or in a cluster.

use std::sync::Arc;

use service::IsolatedRuntime;

use crate::config::HubConfig;
use crate::error::HubError;
use crate::node::Node;
use crate::resources::{Addresses, Resources};
use crate::serving::{Serving, open_station};

/// A running hub.
pub struct Hub {
    resources: Arc<Resources>,
    grpc_url: String,
    http_url: String,
    deployment: Deployment,
}

impl Hub {
    /// Takes up the journal's open incidents and starts listening. Call it inside [`service::run`].
    pub async fn start(config: HubConfig) -> Result<Self, String> {
        Self::open(config).await.map_err(|error| error.to_string())
    }

    async fn open(config: HubConfig) -> Result<Self, HubError> {
        for warning in config.warnings() {
            tracing::warn!("{warning}");
        }
        if let Some(tls) = &config.tls {
            tls.follow_files();
        }

        let resources = Arc::new(Resources::open(config)?);
        let (deployment, addresses) = Deployment::start(&resources).await?;
        let scheme = match resources.config.tls {
            Some(_) => "https",
            None => "http",
        };
        Ok(Self {
            resources,
            grpc_url: format!("{scheme}://{}", addresses.grpc),
            http_url: format!("{scheme}://{}", addresses.http),
            deployment,
        })
    }

    /// Where beds connect.
    pub fn grpc_url(&self) -> &str {
        &self.grpc_url
    }

    /// Where the API and the central station are.
    pub fn http_url(&self) -> &str {
        &self.http_url
    }

    /// Runs until `stop` ends or a server fails, and then until the journal is on disk.
    pub async fn run_until(self, stop: impl Future<Output = ()>) -> Result<(), String> {
        let result = self.deployment.run_until(stop).await;
        self.resources.store.written().await;
        self.resources.recorder.written(None).await;
        self.resources.telemetry.clone().stop().await;
        result.map_err(|error| error.to_string())
    }
}

enum Deployment {
    Alone {
        serving: Serving,
        station: IsolatedRuntime,
    },
    InCluster(Node),
}

impl Deployment {
    async fn start(resources: &Arc<Resources>) -> Result<(Self, Addresses), HubError> {
        let config = &resources.config;
        if let Some(cluster) = &config.cluster {
            let (node, addresses) = Node::start(Arc::clone(resources), cluster.clone()).await?;
            return Ok((Self::InCluster(node), addresses));
        }

        let (serving, api) = Serving::start(resources, config.grpc_listen, None)?;
        let (station, http) = open_station(Arc::clone(resources), config.http_listen, api).await?;
        let addresses = Addresses {
            grpc: serving.address,
            http,
        };
        Ok((Self::Alone { serving, station }, addresses))
    }

    async fn run_until(self, stop: impl Future<Output = ()>) -> Result<(), HubError> {
        match self {
            Self::InCluster(node) => node.run_until(stop).await,
            Self::Alone {
                mut serving,
                station,
            } => {
                let result = tokio::select! {
                    () = stop => Ok(()),
                    failure = serving.failure() => Err(failure),
                };
                station.stop().await;
                serving.finish().await;
                result
            }
        }
    }
}
