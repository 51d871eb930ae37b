//! `/api/v1/staff`, `/tiers` and `/adapters`: who is called, when, and through what.

use axum::Json;
use axum::extract::State;
use screens::{ApiError, Body};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::Shared;
use super::caller::{By, Caller};
use crate::actors::coordinator::AdapterLink;
use crate::core::audit::AuditAction;
use crate::core::escalation::Tier;
use crate::core::roster::{Roster, Staff};
use crate::storage::journal;

/// Who is on duty, and for which beds.
#[utoipa::path(get, path = "/staff", responses((status = 200, description = "Staff", body = Vec<Staff>)))]
pub(super) async fn list(State(api): Shared) -> Result<Json<Roster>, ApiError> {
    api.act(|hub, _| Json(hub.ward.roster().clone())).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Handover {
    by: Option<By>,
    #[schema(value_type = Vec<Staff>)]
    staff: Roster,
}

/// A handover: replaces the whole list.
#[utoipa::path(put, path = "/staff", request_body = Handover,
    responses((status = 200, description = "Staff", body = Vec<Staff>)))]
pub(super) async fn replace(
    State(api): Shared,
    caller: Caller,
    Body(Handover { by, staff }): Body<Handover>,
) -> Result<Json<Roster>, ApiError> {
    let by = caller.by(by)?;
    let replaced = api.act(move |hub, changes| {
        staff.check(
            hub.ward.policy(),
            &hub.outlets.keys().cloned().collect::<Vec<_>>(),
        )?;
        hub.audit(
            changes,
            &by.0,
            AuditAction::Staff,
            None,
            json!(staff).to_string(),
        );
        journal::save_roster(changes, &staff);
        hub.ward.handle_roster(staff.clone());
        Ok::<_, String>(Json(staff))
    });
    let staff = replaced.await?.map_err(ApiError::invalid)?;
    api.durability.safe().await;
    Ok(staff)
}

#[derive(Serialize, ToSchema)]
#[schema(as = Tier)]
pub(super) struct TierView {
    name: String,
    /// It pages the staff with this role who look after the bed.
    role: Option<String>,
    adapters: Vec<String>,
}

/// The tiers, in the order in which they are paged.
#[utoipa::path(get, path = "/tiers", responses((status = 200, description = "Tiers", body = Vec<TierView>)))]
pub(super) async fn tiers(State(api): Shared) -> Result<Json<Vec<TierView>>, ApiError> {
    let view = |Tier {
                    name,
                    role,
                    adapters,
                    ..
                }| TierView {
        name,
        role,
        adapters,
    };
    api.act(move |hub, _| Json(hub.ward.policy().tiers.iter().cloned().map(view).collect()))
        .await
}

#[derive(Serialize, ToSchema)]
#[schema(as = Adapter)]
pub(super) struct AdapterView {
    name: String,
    kind: String,
    /// Why its pages are failing, while they are.
    failure: Option<String>,
}

/// The adapters and their health.
#[utoipa::path(get, path = "/adapters", responses((status = 200, description = "Adapters", body = Vec<AdapterView>)))]
pub(super) async fn adapters(State(api): Shared) -> Result<Json<Vec<AdapterView>>, ApiError> {
    let view = |(name, outlet): (&String, &AdapterLink)| AdapterView {
        name: name.clone(),
        kind: outlet.kind.clone(),
        failure: outlet.failure.clone(),
    };
    api.act(move |hub, _| Json(hub.outlets.iter().map(view).collect()))
        .await
}
