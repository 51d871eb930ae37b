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

use crate::adapter::{Adapter, PageError, Reply};
use crate::page::{Action, Page};
use crate::protocol::{OpenError, Protocol, RefusedSetting};
use crate::{exchange, grpc};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    url: String,
    /// The adapter's name in the other process, which by default is the same as here.
    adapter: String,
    #[serde(skip)]
    tls: Option<Tls>,
}

#[derive(Debug, thiserror::Error)]
enum SettingError {
    /// The URL is malformed, or would cross a network without TLS.
    #[error("{0}")]
    Destination(String),
}

impl Config {
    pub(crate) fn with_tls(self, tls: Option<&Tls>) -> Self {
        Self {
            tls: tls.cloned(),
            ..self
        }
    }

    fn destination(&self) -> Result<Destination, RefusedSetting> {
        Destination::new(&self.url, self.tls.as_ref(), Some(CertificateRole::Adapter))
            .map_err(|cause| RefusedSetting::new("url", SettingError::Destination(cause)))
    }
}

impl Protocol for Config {
    fn prepare(&mut self, _: &ConfigFile) -> Result<(), RefusedSetting> {
        self.destination()?;
        Ok(())
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, OpenError> {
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
    calls: Mutex<OpenCalls>,
}

/// The unanswered calls, and the run of the other process that knows of them.
#[derive(Default)]
struct OpenCalls {
    run: Option<u64>,
    pages: Vec<Page>,
}

impl Remote {
    async fn send(&self, page: &Page) -> Result<(), PageError> {
        let message = DeliverRequest {
            adapter: self.adapter.clone(),
            page: Some(grpc::page_to_message(page.clone())),
        };
        exchange::sent(format!("{message:?}").as_bytes());

        let mut request = tonic::Request::new(message);
        if let Ok(traceparent) = page.traceparent.parse() {
            request.metadata_mut().insert("traceparent", traceparent);
        }

        let answer = self.client.clone().deliver(request).await;
        answer.map_err(grpc::error_from_status)?;
        exchange::received(b"OK");
        Ok(())
    }

    /// A process that has restarted has forgotten the open calls, so they are sent again.
    async fn resend_after_restart(&self, run: u64) -> Result<(), PageError> {
        let mut calls = self.calls.lock().await;
        let has_restarted = calls.run.is_some_and(|known| known != run);
        if has_restarted {
            for page in &calls.pages {
                self.send(page).await?;
            }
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
            .retain(|call| call.incident != page.incident || call.recipient != page.recipient);

        self.send(page).await?;
        if page.action == Action::Call {
            calls.pages.push(page.clone());
        }
        Ok(())
    }

    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        let mut received = self.received.lock().await;
        let request = CheckRequest {
            adapter: self.adapter.clone(),
            received: received.clone(),
        };
        let answer = self.client.clone().check(request).await;
        let CheckResponse { replies, run } = answer.map_err(grpc::error_from_status)?.into_inner();
        self.resend_after_restart(run).await?;

        // An acknowledgement that is taken twice could answer for a later page.
        let ids = replies.iter().map(|reply| reply.id.clone()).collect();
        let new_replies = replies
            .into_iter()
            .filter(|reply| !received.contains(&reply.id))
            .filter_map(grpc::reply_from_message)
            .collect();
        *received = ids;
        Ok(new_replies)
    }

    fn check_every(&self) -> Option<Duration> {
        Some(Duration::from_millis(500))
    }
}
