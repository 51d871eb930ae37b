//! The HTTP API and the central station.

mod asking;
mod audit;
mod beds;
mod by;
mod history;
mod incidents;
mod live;
mod patients;
mod period;
mod reports;
mod settings;
mod spreadsheet;
mod staff;

use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use axum::serve::ListenerExt;
use screens::{ApiError, Live};
use service::{Changes, Clock, Metrics, Store, StoreError};
use tokio::net::TcpListener;
use tokio::sync::Notify;
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::audit::Deed;
use crate::board::Board;
use crate::coordinator::{Act, Coordinator};
use crate::history::Recorder;

/// In one answer.
const MOST_ROWS: usize = 5000;
/// An actor that takes longer than this to answer has stalled.
const STALLED: Duration = Duration::from_secs(2);

/// What the handlers share.
pub(crate) struct Api {
    pub(crate) ward: String,
    pub(crate) clock: Clock,
    pub(crate) coordinator: Addr<Coordinator>,
    pub(crate) board: Arc<Board>,
    pub(crate) store: Store,
    pub(crate) recorder: Recorder,
    pub(crate) metrics: Metrics,
    pub(crate) live: Live,
    /// Woken when an incident has changed.
    pub(crate) changed: Arc<Notify>,
}

type Shared = State<Arc<Api>>;

impl Api {
    async fn act<T: Send + 'static>(
        &self,
        act: impl FnOnce(&mut Coordinator, &mut Changes) -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let answer = self.coordinator.send(Act(Box::new(act))).timeout(STALLED).await;
        answer.map_err(|_| ApiError::unavailable("the hub is not answering"))
    }

    async fn audit(&self, by: by::By, deed: Deed, bed: &str, detail: String) -> Result<(), ApiError> {
        let bed = bed.to_owned();
        self.act(move |hub, changes| hub.audit(changes, &by.0, deed, Some(&bed), detail)).await?;
        self.store.written().await;
        Ok(())
    }

    /// Reads the journal, with everything that has happened so far in it.
    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Store) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.store.written().await;
        let store = self.store.clone();
        let found = tokio::task::spawn_blocking(move || read(&store)).await;
        found.map_err(ApiError::unavailable)?.map_err(ApiError::unavailable)
    }
}

fn page_size(limit: usize) -> Result<usize, ApiError> {
    match limit {
        1..=MOST_ROWS => Ok(limit),
        _ => Err(ApiError::invalid(format!("limit must be from 1 to {MOST_ROWS}"))),
    }
}

#[derive(OpenApi)]
#[openapi(components(schemas(screens::WaveFrame)))]
struct Unrouted;

pub(crate) async fn serve(listener: TcpListener, api: Api) -> std::io::Result<()> {
    let api = Arc::new(api);
    tokio::spawn(live::keep_publishing(Arc::clone(&api)));
    let routes = OpenApiRouter::with_openapi(Unrouted::openapi())
        .routes(routes!(beds::list))
        .routes(routes!(beds::one, beds::remove))
        .routes(routes!(settings::in_force, settings::replace))
        .routes(routes!(settings::preview))
        .routes(routes!(settings::suggestion))
        .routes(routes!(settings::extend_library))
        .routes(routes!(settings::pause))
        .routes(routes!(settings::standby))
        .routes(routes!(settings::observe))
        .routes(routes!(patients::admit))
        .routes(routes!(patients::transfer))
        .routes(routes!(patients::discharge))
        .routes(routes!(history::trends))
        .routes(routes!(history::alarms))
        .routes(routes!(history::waves))
        .routes(routes!(history::export))
        .routes(routes!(audit::list))
        .routes(routes!(incidents::list))
        .routes(routes!(incidents::one))
        .routes(routes!(incidents::acknowledge))
        .routes(routes!(incidents::decline))
        .routes(routes!(reports::json))
        .routes(routes!(reports::csv))
        .routes(routes!(staff::list, staff::replace))
        .routes(routes!(staff::tiers))
        .routes(routes!(staff::adapters))
        .routes(routes!(live::connect));
    let router =
        screens::described("Wardwatch hub", routes).route("/healthz", get(health)).route("/metrics", get(metrics));
    let router = screens::with_pages(router.with_state(api), "station.html");
    axum::serve(listener.tap_io(|stream| stream.set_nodelay(true).unwrap_or_default()), router).await
}

async fn health(State(api): Shared) -> Result<&'static str, ApiError> {
    api.act(|_, _| ()).await.map(|()| "ok\n")
}

async fn metrics(State(api): Shared) -> Result<impl axum::response::IntoResponse, ApiError> {
    let text = api.metrics.prometheus_text().map_err(|cause| ApiError(StatusCode::INTERNAL_SERVER_ERROR, cause))?;
    Ok(([(axum::http::header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}
