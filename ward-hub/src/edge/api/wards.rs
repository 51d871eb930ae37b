//! The hospital's wards, and this ward's other hubs.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use screens::{ApiError, Asked};
use serde::Serialize;
use utoipa::ToSchema;

use super::by::ByOnly;
use super::caller::Caller;
use super::state::Shared;
use crate::actors::cluster::Cluster;
use crate::core::audit::AuditAction;
use crate::core::election::etcd::Commit;
use crate::core::election::hospital::WardView;

#[derive(Serialize, ToSchema)]
#[schema(as = Hubs)]
pub(super) struct HubsView {
    #[doc = "Whether this hub has the ward's beds. Otherwise it is a standby, and answers most \
             routes with 503."]
    pub(super) active: bool,
    /// The stations of the ward's other hubs.
    pub(super) others: Vec<String>,
}

/// Whether this hub is the active one, and where the others are. It needs no login.
#[utoipa::path(
    get,
    path = "/hubs",
    security(()),
    responses((status = 200, description = "Hubs", body = HubsView))
)]
pub(super) async fn hubs(State(api): Shared) -> Json<HubsView> {
    let others = match &api.cluster {
        Some(cluster) => cluster.stations(),
        None => Vec::new(),
    };
    Json(HubsView {
        active: true,
        others,
    })
}

pub(super) async fn all(cluster: Option<&Cluster>) -> Result<Vec<WardView>, ApiError> {
    let Some(cluster) = cluster else {
        return Ok(Vec::new());
    };
    cluster.wards().await.map_err(cut_off)
}

fn cut_off(cause: impl std::fmt::Display) -> ApiError {
    ApiError::unavailable(format!(
        "etcd cannot be reached, so nothing is known of the other wards: {cause}"
    ))
}

/// Every ward of the hospital; none without a cluster. A standby answers it too.
#[utoipa::path(
    get,
    path = "/wards",
    responses((status = 200, description = "Wards", body = Vec<WardView>))
)]
pub(super) async fn list(State(api): Shared) -> Result<Json<Vec<WardView>>, ApiError> {
    all(api.cluster.as_deref()).await.map(Json)
}

/// Forgets a ward that has closed for good. 409 while it has an active hub.
#[utoipa::path(
    delete,
    path = "/wards/{ward}",
    params(ByOnly),
    responses((status = 204, description = "Forgotten"))
)]
pub(super) async fn remove(
    State(api): Shared,
    Path(name): Path<String>,
    caller: Caller,
    Asked(signed): Asked<ByOnly>,
) -> Result<StatusCode, ApiError> {
    let by = caller.by(signed.by)?;
    let unknown = || ApiError::not_found("ward", &name);
    let cluster = api.cluster.as_deref().ok_or_else(unknown)?;
    let wards = all(Some(cluster)).await?;
    let ward = wards
        .iter()
        .find(|ward| ward.name() == name)
        .ok_or_else(unknown)?;

    if cluster.forget_ward(ward).await.map_err(cut_off)? == Commit::Refused {
        return Err(ApiError::conflict(
            "this ward has an active hub; stop its hubs first",
        ));
    }
    api.audit(by, AuditAction::RemoveWard, None, name).await?;
    Ok(StatusCode::NO_CONTENT)
}
