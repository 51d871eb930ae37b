//! `/api/v1/audit`.

use axum::Json;
use axum::extract::State;
use screens::{ApiError, Asked};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::limit::page_size;
use super::period::timestamp;
use super::state::Shared;
use crate::core::audit::{AuditAction, AuditEntry};
use crate::core::census::StayId;
use crate::storage::journal;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Listing {
    /// 500 unless given, and at most 5,000.
    limit: Option<usize>,
    /// The last `serial` of the page before.
    before: Option<u64>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = AuditEntry)]
pub(super) struct EntryView {
    serial: u64,
    at: String,
    by: String,
    action: AuditAction,
    bed: Option<String>,
    stay: Option<StayId>,
    detail: String,
}

impl From<AuditEntry> for EntryView {
    fn from(entry: AuditEntry) -> Self {
        Self {
            serial: entry.serial,
            at: timestamp(entry.unix_ms),
            by: entry.by,
            action: entry.action,
            bed: entry.bed,
            stay: entry.stay,
            detail: entry.detail,
        }
    }
}

/// Who changed what.
#[utoipa::path(
    get,
    path = "/audit",
    params(Listing),
    responses((status = 200, description = "Newest first", body = Vec<EntryView>))
)]
pub(super) async fn list(
    State(api): Shared,
    Asked(listing): Asked<Listing>,
) -> Result<Json<Vec<EntryView>>, ApiError> {
    let most = page_size(listing.limit.unwrap_or(500))?;
    let entries = api
        .read(move |store| journal::audit(store, listing.before, most))
        .await?;
    Ok(Json(entries.into_iter().map(EntryView::from).collect()))
}
