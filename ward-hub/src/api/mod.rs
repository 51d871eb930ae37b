//! The HTTP API and the central station.

mod beds;
mod error;
mod guard;
mod history;
mod incidents;
mod live;
mod patients;
mod settings;
mod staff;
mod station;

use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::serve::ListenerExt;
use service::{Changes, Clock, Metrics, Store, StoreError};
use tokio::net::TcpListener;
use tokio::sync::Notify;

use self::error::ApiError;
use crate::audit::Deed;
use crate::board::Board;
use crate::coordinator::{Act, Coordinator};
use crate::history::Recorder;

const LARGEST_BODY_BYTES: usize = 128 * 1024;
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
}

type Shared = State<Arc<Api>>;

impl Api {
    async fn act<T: Send + 'static>(
        &self,
        act: impl FnOnce(&mut Coordinator, &mut Changes) -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let answer = self.coordinator.send(Act(Box::new(act))).timeout(STALLED).await;
        answer.map_err(|_| ApiError(StatusCode::SERVICE_UNAVAILABLE, "the hub is not answering".into()))
    }

    async fn audit(&self, by: error::By, deed: Deed, bed: &str, detail: String) -> Result<(), ApiError> {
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
        let failed = |cause: String| ApiError(StatusCode::SERVICE_UNAVAILABLE, cause);
        tokio::task::spawn_blocking(move || read(&store))
            .await
            .map_err(|e| failed(e.to_string()))?
            .map_err(|e| failed(e.to_string()))
    }
}

pub(crate) async fn serve(listener: TcpListener, api: Api, changed: Arc<Notify>) -> std::io::Result<()> {
    let api = Arc::new(api);
    let version_1 = Router::new()
        .route("/beds", get(beds::list))
        .route("/beds/{bed}", get(beds::one).delete(beds::remove))
        .route("/beds/{bed}/settings", get(settings::in_force).put(settings::replace))
        .route("/beds/{bed}/library", post(settings::extend_library))
        .route("/beds/{bed}/pause", post(settings::pause))
        .route("/beds/{bed}/standby", post(settings::standby))
        .route("/beds/{bed}/admit", post(patients::admit))
        .route("/beds/{bed}/transfer", post(patients::transfer))
        .route("/beds/{bed}/discharge", post(patients::discharge))
        .route("/stays/{stay}/trends", get(history::trends))
        .route("/stays/{stay}/waves", get(history::waves))
        .route("/audit", get(history::audit))
        .route("/incidents", get(incidents::list))
        .route("/incidents/{id}", get(incidents::one))
        .route("/incidents/{id}/acknowledge", post(incidents::acknowledge))
        .route("/incidents/{id}/decline", post(incidents::decline))
        .route("/staff", get(staff::list).put(staff::replace))
        .route("/adapters", get(staff::adapters))
        .route("/live", live::route(Arc::clone(&api), changed));
    let router = Router::new()
        .nest("/api/v1", version_1)
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .fallback(station::file)
        .method_not_allowed_fallback(async || {
            ApiError(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method".into())
        })
        .layer(DefaultBodyLimit::max(LARGEST_BODY_BYTES))
        .layer(axum::middleware::from_fn(guard::same_origin_only))
        .with_state(api);
    axum::serve(listener.tap_io(|stream| stream.set_nodelay(true).unwrap_or_default()), router).await
}

async fn health(State(api): Shared) -> Result<&'static str, ApiError> {
    api.act(|_, _| ()).await.map(|()| "ok\n")
}

async fn metrics(State(api): Shared) -> Result<impl axum::response::IntoResponse, ApiError> {
    let text = api.metrics.prometheus_text().map_err(|cause| ApiError(StatusCode::INTERNAL_SERVER_ERROR, cause))?;
    Ok(([(axum::http::header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}
