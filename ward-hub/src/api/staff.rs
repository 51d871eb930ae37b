//! `/api/v1/staff` and `/api/v1/adapters`: who is called, and through what.

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Shared;
use super::error::{ApiError, Body, By};
use crate::audit::Deed;
use crate::journal;
use crate::roster::Roster;

pub(super) async fn list(State(api): Shared) -> Result<Json<Roster>, ApiError> {
    api.act(|hub, _| Json(hub.ward.roster().clone())).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Handover {
    by: By,
    staff: Roster,
}

pub(super) async fn replace(
    State(api): Shared,
    Body(Handover { by, staff }): Body<Handover>,
) -> Result<Json<Roster>, ApiError> {
    let replaced = api.act(move |hub, changes| {
        staff.check(hub.ward.policy(), &hub.outlets.keys().cloned().collect::<Vec<_>>())?;
        hub.audit(changes, &by.0, Deed::Staff, None, json!(staff).to_string());
        journal::save_roster(changes, &staff);
        hub.ward.handle_roster(staff.clone());
        Ok::<_, String>(Json(staff))
    });
    let staff = replaced.await?.map_err(ApiError::invalid)?;
    api.store.written().await;
    Ok(staff)
}

pub(super) async fn adapters(State(api): Shared) -> Result<Json<Vec<Value>>, ApiError> {
    let view = |(name, outlet): (&String, &crate::coordinator::Outlet)| json!({ "name": name, "kind": outlet.kind, "failure": outlet.failure });
    api.act(move |hub, _| Json(hub.outlets.iter().map(view).collect())).await
}
