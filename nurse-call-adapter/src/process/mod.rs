//! `wardwatch adapter`: serves adapters to a hub, from a small computer next to the panel.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use alarm_engine::{Kind, Span, Time};
use proto::v1::nurse_call_server::{NurseCall, NurseCallServer};
use proto::v1::{self, CheckRequest, CheckResponse, DeliverRequest, DeliverResponse};
use serde::Deserialize;
use service::{
    CertificateRole, Clock, ConfigError, ConfigFile, Listener, Peer, Telemetry, TelemetryConfig,
    Tls, TlsFiles, WHOLE_WARD, Watchdog,
};
use toml::{Spanned, Table};
use tonic::{Request, Response, Status};

use crate::grpc;
use crate::page::HUB_LOST;
use crate::{Action, Adapter, AdapterConfig, Page, PageError};

const MOST_CONNECTIONS: usize = 256;
const MOST_REPLIES: usize = 512;
/// A reply that no hub has collected by then is about a page that has since been repeated.
const REPLY_LASTS: Duration = Duration::from_secs(60);

/// The config of a stand-alone adapter process, checked as far as it can be without opening anything.
#[derive(Debug)]
pub struct RemoteConfig {
    listen: SocketAddr,
    hub_lost_after: Duration,
    adapters: Vec<AdapterConfig>,
    tls: Option<Tls>,
    telemetry: TelemetryConfig,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    listen: Spanned<String>,
    hub_lost_after: Option<Span>,
    adapter: Vec<Spanned<Table>>,
    tls: Option<TlsFiles>,
    #[serde(rename = "telemetry")]
    _telemetry: Option<Table>,
}

impl RemoteConfig {
    /// Reads the config and the files that it names.
    pub fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let written: Written = file.parse()?;
        let tls = written
            .tls
            .map(|files| files.read(file, Some(CertificateRole::Adapter)))
            .transpose()?;
        let listen = service::listen_address(
            written.listen.get_ref(),
            tls.is_none().then_some("without a [tls] table"),
        )
        .map_err(|cause| file.error(Some(written.listen.span().start), cause))?;
        let adapters = AdapterConfig::read_all(file, &written.adapter, None)?;
        if let Some((_, table)) = adapters
            .iter()
            .zip(&written.adapter)
            .find(|(adapter, _)| adapter.fallback().is_some())
        {
            return Err(file.error_at_key(
                table.span().start,
                "fallback",
                "fallbacks belong in the hub's config",
            ));
        }
        let hub_lost_after = written.hub_lost_after.unwrap_or(Span::seconds(30)).0;
        if adapters.is_empty() || hub_lost_after < Duration::from_secs(2) {
            return Err(file.error(
                None,
                "there must be an [[adapter]], and hub_lost_after must be at least 2s",
            ));
        }
        Ok(Self {
            listen,
            hub_lost_after,
            adapters,
            telemetry: TelemetryConfig::read(file, tls.as_ref())?,
            tls,
        })
    }

    /// The adapters, in the order of the file.
    pub fn adapters(&self) -> &[AdapterConfig] {
        &self.adapters
    }

    /// What is allowed, but needs seeing to.
    pub fn warnings(&self) -> Vec<String> {
        self.tls
            .iter()
            .filter_map(|tls| Some(tls.ending(service::unix_ms())?.reason))
            .collect()
    }

    /// Opens the adapters and serves them until `stop` ends.
    pub async fn serve_until(self, stop: impl Future<Output = ()>) -> Result<(), String> {
        self.warnings()
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        self.tls.iter().for_each(Tls::follow_files);
        let listener = Listener::for_services(self.listen, self.tls.clone(), MOST_CONNECTIONS)?;
        let instance = self
            .tls
            .as_ref()
            .and_then(Tls::identity)
            .map_or_else(|| listener.url(), |own| own.name);
        let (telemetry, clock) = (
            Telemetry::start("wardwatch-adapter", &instance, &self.telemetry)?,
            Clock::start(),
        );
        telemetry.watch(None, self.tls.as_ref());
        let (watchdog, mut served) = (Watchdog::start(), Vec::new());
        for config in self.adapters {
            let (adapter, telemetry) = (config.open()?, telemetry.clone());
            let one = Arc::new(Served {
                adapter,
                config,
                clock,
                telemetry,
                state: Mutex::default(),
            });
            tokio::spawn(Arc::clone(&one).keep_checking());
            tokio::spawn(Arc::clone(&one).watch_hub(self.hub_lost_after));
            served.push(one);
        }
        tokio::spawn(keep_feeding(watchdog, served.clone()));
        tracing::info!("hubs connect to {}", listener.url());
        let service = NurseCallServer::new(Service {
            served,
            run: service::run_id(),
            tls: self.tls,
        })
        .max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES);
        let server = tonic::transport::Server::builder()
            .max_concurrent_streams(16)
            .http2_keepalive_interval(Some(Duration::from_secs(30)))
            .serve_with_incoming(service, listener);
        let result = tokio::select! {
            () = stop => Ok(()),
            ended = server => Err(format!("the gRPC server stopped: {ended:?}")),
        };
        telemetry.stop().await;
        result
    }
}

/// A page needs the runtime and its adapter's state, and has a time-out for all else.
async fn keep_feeding(watchdog: Watchdog, served: Vec<Arc<Served>>) {
    loop {
        served.iter().for_each(|one| drop(one.state()));
        watchdog.feed();
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}

struct Served {
    config: AdapterConfig,
    adapter: Arc<dyn Adapter>,
    clock: Clock,
    telemetry: Telemetry,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    last_asked: Time,
    failure: Option<PageError>,
    replies: VecDeque<(Time, v1::Reply)>,
}

impl Served {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn deliver(&self, page: Page) -> Result<(), PageError> {
        self.config
            .deliver(&*self.adapter, self.config.finish(page), &self.telemetry)
            .await
    }

    async fn keep_checking(self: Arc<Self>) {
        while let Some(interval) = self.adapter.check_every() {
            let checked = self.config.bounded(self.adapter.check()).await;
            let wait = if checked.is_ok() {
                interval
            } else {
                Duration::from_secs(1)
            };
            {
                let (mut state, now) = (self.state(), self.clock.now());
                state.failure = checked.as_ref().err().cloned();
                state.replies.retain(|(at, _)| now - *at < REPLY_LASTS);
                let fresh = checked
                    .into_iter()
                    .flatten()
                    .take(MOST_REPLIES - state.replies.len());
                state.replies.extend(fresh.map(|reply| {
                    (
                        now,
                        grpc::reply_message(format!("{:x}", service::run_id()), reply),
                    )
                }));
            }
            tokio::time::sleep(wait).await;
        }
    }

    /// A hub that has died cannot say so, but this can: it calls by itself until the hub is back.
    async fn watch_hub(self: Arc<Self>, patience: Duration) {
        let (mut is_calling, mut incident) = (false, String::new());
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let is_lost = self.clock.now() - self.state().last_asked > patience;
            if is_lost == is_calling {
                continue;
            }
            let id = format!("{:x}", service::run_id());
            if is_lost {
                incident.clone_from(&id);
            }
            let mut page = Page::new(
                id,
                incident.clone(),
                if is_lost {
                    Action::Call
                } else {
                    Action::Cancel
                },
                WHOLE_WARD.into(),
            );
            (page.kind, page.conditions, page.reason) = (
                Kind::Technical,
                vec![HUB_LOST.into()],
                "No contact with the hub: alarms are not being paged".into(),
            );
            match self.deliver(page).await {
                Ok(()) => is_calling = is_lost,
                Err(error) => {
                    tracing::error!(adapter = self.config.name(), %error, "cannot page about the hub");
                    tokio::time::sleep(patience).await;
                }
            }
        }
    }
}

struct Service {
    served: Vec<Arc<Served>>,
    run: u64,
    tls: Option<Tls>,
}

impl Service {
    fn admit<T>(&self, request: &Request<T>) -> Result<(), Status> {
        let peer = request
            .extensions()
            .get::<Peer>()
            .and_then(|peer| peer.identity.as_ref());
        self.tls
            .iter()
            .try_for_each(|tls| tls.admit(peer, CertificateRole::Hub).map(drop))
            .map_err(Status::permission_denied)
    }

    fn find(&self, name: &str) -> Result<&Served, Status> {
        let found = self
            .served
            .iter()
            .find(|served| served.config.name() == name || self.served.len() == 1);
        let served = found.ok_or_else(|| {
            Status::not_found(format!("the adapter process has no adapter {name:?}"))
        })?;
        served.state().last_asked = served.clock.now();
        Ok(served)
    }
}

#[tonic::async_trait]
impl NurseCall for Service {
    async fn deliver(
        &self,
        request: Request<DeliverRequest>,
    ) -> Result<Response<DeliverResponse>, Status> {
        self.admit(&request)?;
        let traceparent = request
            .metadata()
            .get("traceparent")
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default()
            .to_owned();
        let DeliverRequest { adapter, page } = request.into_inner();
        let page = grpc::page(
            page.ok_or_else(|| Status::invalid_argument("there is no page"))?,
            traceparent,
        );
        self.find(&adapter)?
            .deliver(page)
            .await
            .map(|()| Response::new(DeliverResponse {}))
            .map_err(grpc::status)
    }

    async fn check(
        &self,
        request: Request<CheckRequest>,
    ) -> Result<Response<CheckResponse>, Status> {
        self.admit(&request)?;
        let CheckRequest { adapter, received } = request.into_inner();
        let mut state = self.find(&adapter)?.state();
        state
            .replies
            .retain(|(_, reply)| !received.contains(&reply.id));
        match state.failure.clone().filter(|_| state.replies.is_empty()) {
            Some(failure) => Err(grpc::status(failure)),
            None => Ok(Response::new(CheckResponse {
                run: self.run,
                replies: state
                    .replies
                    .iter()
                    .map(|(_, reply)| reply.clone())
                    .collect(),
            })),
        }
    }
}
