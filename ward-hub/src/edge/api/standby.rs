//! What a standby answers over HTTP.

use std::path::PathBuf;
use std::sync::Arc;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::routing::{any, get};
use axum::{Json, Router};
use screens::ApiError;
use service::{Listener, Store, Telemetry, Tls};

use super::caller::Caller;
use super::site::site;
use super::wards::{self, HubsView};
use crate::actors::cluster::Cluster;
use crate::core::election::hospital::WardView;
use crate::storage::logins::Logins;

/// What a standby's handlers share.
pub(crate) struct StandbyApi {
    pub(crate) cluster: Arc<Cluster>,
    /// The file of accounts, on a hub with logins.
    pub(crate) accounts: Option<PathBuf>,
    pub(crate) store: Store,
    pub(crate) telemetry: Telemetry,
    pub(crate) tls: Option<Tls>,
}

type Shared = State<Arc<StandbyApi>>;

impl StandbyApi {
    /// Serves the pages, which then find the active hub by themselves.
    pub(crate) async fn serve(self, listener: Listener) {
        let routes = Router::new()
            .route("/api/v1/hubs", get(hubs))
            .route("/api/v1/wards", get(list_wards))
            .route("/api/v1/{*rest}", any(elsewhere))
            .route("/healthz", get(health))
            .route("/metrics", get(metrics));
        let site = site(self.tls.clone(), Some(Arc::clone(&self.cluster)));
        screens::serve(listener, site, routes.with_state(Arc::new(self))).await;
    }

    /// Reads the logins afresh for each request, because it is the active hub that changes them.
    fn check_login(&self, headers: &HeaderMap) -> Result<(), ApiError> {
        if let Some(path) = &self.accounts {
            let logins = Logins::open(path, &self.store).map_err(ApiError::unavailable)?;
            Caller::of(Some(&logins), headers)?;
        }
        Ok(())
    }
}

async fn hubs(State(api): Shared) -> Json<HubsView> {
    Json(HubsView {
        active: false,
        others: api.cluster.stations(),
    })
}

async fn list_wards(
    State(api): Shared,
    headers: HeaderMap,
) -> Result<Json<Vec<WardView>>, ApiError> {
    api.check_login(&headers)?;
    wards::all(Some(&api.cluster)).await.map(Json)
}

async fn metrics(State(api): Shared, headers: HeaderMap) -> Result<impl IntoResponse, ApiError> {
    api.check_login(&headers)?;
    screens::metrics(&api.telemetry)
}

async fn health(State(api): Shared) -> Result<&'static str, ApiError> {
    if api.cluster.active_station().is_none() {
        Err(ApiError::unavailable("no hub is active yet"))
    } else if api.cluster.is_up_to_date() {
        Ok("standby\n")
    } else {
        Ok("behind\n")
    }
}

async fn elsewhere(State(api): Shared) -> ApiError {
    let active = api.cluster.active_station();
    let active = active.as_deref().unwrap_or("not known yet");
    ApiError::unavailable(format!("this hub is a standby; the active one is {active}"))
}
