//! `/api/v1/staff`, `/tiers` and `/adapters`: who is called, when, and through what.

use axum::Json;
use axum::extract::State;
use screens::{ApiError, Body};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::by::By;
use super::caller::Caller;
use super::state::Shared;
use crate::actors::coordinator::commands::{
    AdapterStatus, GetRoster, ListAdapters, ListTiers, ReplaceRoster,
};
use crate::core::escalation::Tier;
use crate::core::roster::{Roster, Staff};

/// Who is on duty, and for which beds.
#[utoipa::path(
    get,
    path = "/staff",
    responses((status = 200, description = "Staff", body = Vec<Staff>))
)]
pub(super) async fn list(State(api): Shared) -> Result<Json<Roster>, ApiError> {
    api.ask(GetRoster).await.map(Json)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Handover {
    by: Option<By>,
    #[schema(value_type = Vec<Staff>)]
    staff: Roster,
}

/// A handover: replaces the whole list.
#[utoipa::path(
    put,
    path = "/staff",
    request_body = Handover,
    responses((status = 200, description = "Staff", body = Vec<Staff>))
)]
pub(super) async fn replace(
    State(api): Shared,
    caller: Caller,
    Body(Handover { by, staff }): Body<Handover>,
) -> Result<Json<Roster>, ApiError> {
    let command = ReplaceRoster {
        by: caller.by(by)?.0,
        roster: staff.clone(),
    };
    api.ask(command).await?.map_err(ApiError::invalid)?;
    api.durability.safe().await;
    Ok(Json(staff))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Tier)]
pub(super) struct TierView {
    name: String,
    /// It pages the staff with this role who look after the bed.
    role: Option<String>,
    adapters: Vec<String>,
}

impl From<Tier> for TierView {
    fn from(tier: Tier) -> Self {
        Self {
            name: tier.name,
            role: tier.role,
            adapters: tier.adapters,
        }
    }
}

/// The tiers, in the order in which they are paged.
#[utoipa::path(
    get,
    path = "/tiers",
    responses((status = 200, description = "Tiers", body = Vec<TierView>))
)]
pub(super) async fn tiers(State(api): Shared) -> Result<Json<Vec<TierView>>, ApiError> {
    let tiers = api.ask(ListTiers).await?;
    Ok(Json(tiers.into_iter().map(TierView::from).collect()))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Adapter)]
pub(super) struct AdapterView {
    name: String,
    kind: String,
    /// Why its pages are failing, while they are.
    failure: Option<String>,
}

impl From<AdapterStatus> for AdapterView {
    fn from(status: AdapterStatus) -> Self {
        Self {
            name: status.name,
            kind: status.kind,
            failure: status.failure,
        }
    }
}

/// The adapters and their health.
#[utoipa::path(
    get,
    path = "/adapters",
    responses((status = 200, description = "Adapters", body = Vec<AdapterView>))
)]
pub(super) async fn adapters(State(api): Shared) -> Result<Json<Vec<AdapterView>>, ApiError> {
    let adapters = api.ask(ListAdapters).await?;
    Ok(Json(adapters.into_iter().map(AdapterView::from).collect()))
}
