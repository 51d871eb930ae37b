//! `remote`: an adapter in another process, reached over gRPC.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use proto::v1::nurse_call_client::NurseCallClient;
use proto::v1::{CheckRequest, CheckResponse, DeliverRequest};
use serde::Deserialize;
use service::{CertificateRole, ConfigFile, Destination, Tls};
use tokio::sync::Mutex;
use tonic::transport::Channel;

use crate::protocol::Protocol;
use crate::{Action, Adapter, Page, PageError, Reply, exchange, grpc};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    url: String,
    /// Its name over there. This adapter's own, unless it is given.
    adapter: String,
    #[serde(skip)]
    tls: Option<Tls>,
}

impl Config {
    pub(crate) fn with_tls(self, tls: Option<&Tls>) -> Self {
        Self {
            tls: tls.cloned(),
            ..self
        }
    }

    fn destination(&self) -> Result<Destination, String> {
        Destination::new(&self.url, self.tls.as_ref(), Some(CertificateRole::Adapter))
    }
}

impl Protocol for Config {
    fn prepare(&mut self, _: &ConfigFile) -> Result<(), (&'static str, String)> {
        self.destination().map(drop).map_err(|cause| ("url", cause))
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, String> {
        let client = NurseCallClient::new(self.destination()?.channel(None))
            .max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES);
        Ok(Arc::new(Remote {
            client,
            adapter: self.adapter.clone(),
            received: Mutex::default(),
            calls: Mutex::default(),
        }))
    }

    /// Longer than any protocol's own, which ends the call first.
    fn timeout(&self) -> Duration {
        Duration::from_secs(60)
    }
}

struct Remote {
    client: NurseCallClient<Channel>,
    adapter: String,
    /// The ids of the replies in the last answer.
    received: Mutex<Vec<String>>,
    calls: Mutex<Calls>,
}

/// The unanswered calls, and the run of the other process that knows of them.
#[derive(Default)]
struct Calls {
    run: Option<u64>,
    pages: Vec<Page>,
}

impl Remote {
    async fn send(&self, page: &Page) -> Result<(), PageError> {
        let request = DeliverRequest {
            adapter: self.adapter.clone(),
            page: Some(grpc::page_message(page.clone())),
        };
        exchange::sent(format!("{request:?}").as_bytes());
        let mut request = tonic::Request::new(request);
        if let Ok(place) = page.traceparent.parse() {
            request.metadata_mut().insert("traceparent", place);
        }
        self.client
            .clone()
            .deliver(request)
            .await
            .map(|_| exchange::received(b"OK"))
            .map_err(grpc::error)
    }

    async fn follow_run(&self, run: u64) -> Result<(), PageError> {
        let mut calls = self.calls.lock().await;
        for page in calls
            .pages
            .iter()
            .filter(|_| calls.run.is_some_and(|known| known != run))
        {
            self.send(page).await?;
        }
        calls.run = Some(run);
        Ok(())
    }
}

#[async_trait]
impl Adapter for Remote {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        let mut calls = self.calls.lock().await;
        calls
            .pages
            .retain(|call| (&call.incident, &call.recipient) != (&page.incident, &page.recipient));
        self.send(page).await?;
        calls
            .pages
            .extend((page.action == Action::Call).then(|| page.clone()));
        Ok(())
    }

    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        let mut received = self.received.lock().await;
        let request = CheckRequest {
            adapter: self.adapter.clone(),
            received: received.clone(),
        };
        let CheckResponse { replies, run } = self
            .client
            .clone()
            .check(request)
            .await
            .map_err(grpc::error)?
            .into_inner();
        self.follow_run(run).await?;
        let before = std::mem::replace(
            &mut *received,
            replies.iter().map(|reply| reply.id.clone()).collect(),
        );
        // An acknowledgement that is taken twice could answer for a later page.
        Ok(replies
            .into_iter()
            .filter(|reply| !before.contains(&reply.id))
            .filter_map(grpc::reply)
            .collect())
    }

    fn check_every(&self) -> Option<Duration> {
        Some(Duration::from_millis(500))
    }
}
