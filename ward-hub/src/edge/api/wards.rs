//! The hospital's wards, this ward's other hubs, and what a standby answers.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{any, get};
use axum::{Json, Router};
use screens::{ApiError, Asked};
use serde::Serialize;
use service::Listener;
use utoipa::ToSchema;

use super::caller::{Caller, Signed};
use super::{Shared, site};
use crate::actors::cluster::{Cluster, WardView};
use crate::core::audit::AuditAction;
use crate::serving::Resources;

#[derive(Serialize, ToSchema)]
#[schema(as = Hubs)]
pub(super) struct HubsView {
    /// Whether this hub has the ward's beds. Otherwise it is a standby, and answers most routes with 503.
    active: bool,
    /// The stations of the ward's other hubs.
    others: Vec<String>,
}

/// Whether this hub is the active one, and where the others are. It needs no login.
#[utoipa::path(get, path = "/hubs", security(()), responses((status = 200, description = "Hubs", body = HubsView)))]
pub(super) async fn hubs(State(api): Shared) -> Json<HubsView> {
    Json(HubsView {
        active: true,
        others: api
            .cluster
            .as_ref()
            .map(|cluster| cluster.stations())
            .unwrap_or_default(),
    })
}

async fn wards(cluster: Option<&Arc<Cluster>>) -> Result<Vec<WardView>, ApiError> {
    let Some(cluster) = cluster else {
        return Ok(Vec::new());
    };
    cluster.wards().await.map_err(cut_off)
}

fn cut_off(cause: String) -> ApiError {
    ApiError::unavailable(format!(
        "etcd cannot be reached, so nothing is known of the other wards: {cause}"
    ))
}

/// Every ward of the hospital; none without a cluster. A standby answers it too.
#[utoipa::path(get, path = "/wards", responses((status = 200, description = "Wards", body = Vec<WardView>)))]
pub(super) async fn list(State(api): Shared) -> Result<Json<Vec<WardView>>, ApiError> {
    wards(api.cluster.as_ref()).await.map(Json)
}

/// Forgets a ward that has closed for good. 409 while it has an active hub.
#[utoipa::path(delete, path = "/wards/{ward}", params(Signed), responses((status = 204, description = "Forgotten")))]
pub(super) async fn remove(
    State(api): Shared,
    Path(name): Path<String>,
    caller: Caller,
    Asked(signed): Asked<Signed>,
) -> Result<StatusCode, ApiError> {
    let (by, wards) = (caller.by(signed.by)?, wards(api.cluster.as_ref()).await?);
    let found = api
        .cluster
        .as_ref()
        .zip(wards.iter().find(|ward| ward.name() == name));
    let (cluster, ward) = found.ok_or_else(|| ApiError::not_found("ward", &name))?;
    if !cluster.forget_ward(ward).await.map_err(cut_off)? {
        return Err(ApiError::conflict(
            "this ward has an active hub; stop its hubs first",
        ));
    }
    api.audit(by, AuditAction::RemoveWard, None, name)
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

/// A standby serves the pages, which then find the active hub by themselves.
pub(crate) async fn serve_standby(
    listener: Listener,
    resources: Arc<Resources>,
    cluster: Arc<Cluster>,
) {
    type Standby = State<(Arc<Resources>, Arc<Cluster>)>;
    fn admit(resources: &Resources, headers: &HeaderMap) -> Result<Caller, ApiError> {
        Caller::of(
            resources.logins().map_err(ApiError::unavailable)?.as_ref(),
            headers,
        )
    }
    let hubs = async |State((_, cluster)): Standby| {
        Json(HubsView {
            active: false,
            others: cluster.stations(),
        })
    };
    let wards = async |State((resources, cluster)): Standby, headers: HeaderMap| {
        admit(&resources, &headers)?;
        wards(Some(&cluster)).await.map(Json)
    };
    let metrics = async |State((resources, _)): Standby, headers: HeaderMap| {
        admit(&resources, &headers).and(screens::metrics(&resources.telemetry))
    };
    let health = async |State((_, cluster)): Standby| {
        cluster
            .active_station()
            .map(|_| {
                if cluster.is_up_to_date() {
                    "standby\n"
                } else {
                    "behind\n"
                }
            })
            .ok_or_else(|| ApiError::unavailable("no hub is active yet"))
    };
    let elsewhere = async |State((_, cluster)): Standby| {
        let active = cluster
            .active_station()
            .unwrap_or_else(|| "not known yet".into());
        ApiError::unavailable(format!("this hub is a standby; the active one is {active}"))
    };
    let routes = Router::new()
        .route("/api/v1/hubs", get(hubs))
        .route("/api/v1/wards", get(wards))
        .route("/api/v1/{*rest}", any(elsewhere))
        .route("/healthz", get(health))
        .route("/metrics", get(metrics));
    let site = site(resources.config.tls.clone(), Some(Arc::clone(&cluster)));
    screens::serve(listener, site, routes.with_state((resources, cluster))).await;
}
