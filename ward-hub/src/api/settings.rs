//! What the API can ask of a bed: settings, a pause of its sound, and a standby.

use std::time::Duration;

use alarm_engine::Annunciator;
use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use proto::v1::{self, hub_message};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::beds::{BED_ANSWERS_WITHIN, find};
use super::error::{ApiError, Body, By};
use super::{Api, Shared};
use crate::audit::Deed;
use crate::session::{ChangeSettings, ToBed};

fn unreachable(bed: &str) -> ApiError {
    ApiError(StatusCode::SERVICE_UNAVAILABLE, format!("bed {bed} is not connected"))
}

fn settings_view(report: &v1::SettingsReport) -> Json<Value> {
    let in_force: Vec<Value> =
        report.in_force.iter().map(|s| json!({ "key": s.key, "value": s.value, "from": s.from })).collect();
    let by_hand: Value = serde_json::from_str(&report.settings_json).unwrap_or_default();
    Json(json!({ "settings": by_hand, "in_force": in_force, "patterns": report.patterns, "presets": report.presets }))
}

pub(super) async fn in_force(State(api): Shared, Path(bed): Path<String>) -> Result<Json<Value>, ApiError> {
    find(&api, &bed)?.settings.map(|report| settings_view(&report)).ok_or_else(|| unreachable(&bed))
}

/// A change counts only once the bed has confirmed it, and the bed alone decides whether it makes sense.
async fn ask_bed(
    api: &Api,
    bed: &str,
    change: v1::SettingsChange,
    by: By,
    (deed, asked): (Deed, String),
) -> Result<v1::SettingsReport, ApiError> {
    let (state, (asker, answer)) = (find(api, bed)?, oneshot::channel());
    if state.online && !state.is_confirmed() && state.place.stay.settings_json.is_some() {
        return Err(ApiError::conflict(format!("bed {bed} has not confirmed its change of patient yet")));
    }
    state.session.do_send(ChangeSettings(change, asker));
    let outcome = match tokio::time::timeout(BED_ANSWERS_WITHIN, answer).await {
        Ok(Ok(v1::SettingsReport { refusal: Some(refusal), .. })) => Err(ApiError::invalid(refusal)),
        Ok(Ok(report)) => Ok(report),
        Ok(Err(_)) => Err(unreachable(bed)),
        Err(_) => Err(ApiError(
            StatusCode::GATEWAY_TIMEOUT,
            format!("bed {bed} has not confirmed the change; check its settings"),
        )),
    };
    let result = outcome.as_ref().map_or_else(|error| format!("not confirmed: {}", error.1), |_| "confirmed".into());
    api.audit(by, deed, bed, format!("{asked}: {result}")).await?;
    outcome
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct NewSettings {
    by: By,
    settings: Value,
}

pub(super) async fn replace(
    State(api): Shared,
    Path(bed): Path<String>,
    Body(new): Body<NewSettings>,
) -> Result<Json<Value>, ApiError> {
    let change = v1::SettingsChange { settings_json: Some(new.settings.to_string()), ..Default::default() };
    Ok(settings_view(&ask_bed(&api, &bed, change, new.by, (Deed::Settings, new.settings.to_string())).await?))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct NewEntries {
    by: By,
    library: Value,
}

pub(super) async fn extend_library(
    State(api): Shared,
    Path(bed): Path<String>,
    Body(new): Body<NewEntries>,
) -> Result<Json<Value>, ApiError> {
    let change = v1::SettingsChange { library_json: Some(new.library.to_string()), ..Default::default() };
    Ok(settings_view(&ask_bed(&api, &bed, change, new.by, (Deed::Library, new.library.to_string())).await?))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Timed {
    by: By,
    seconds: u32,
}

fn milliseconds(what: &str, seconds: u32, longest: Duration) -> Result<u32, ApiError> {
    if u64::from(seconds) > longest.as_secs() {
        return Err(ApiError::invalid(format!("a {what} lasts at most {} seconds", longest.as_secs())));
    }
    Ok(seconds * 1000)
}

pub(super) async fn pause(
    State(api): Shared,
    Path(bed): Path<String>,
    Body(pause): Body<Timed>,
) -> Result<StatusCode, ApiError> {
    let duration_ms = milliseconds("pause", pause.seconds, Annunciator::LONGEST_PAUSE)?;
    let message = ToBed(hub_message::Body::Pause(v1::Pause { duration_ms }));
    if !find(&api, &bed)?.session.send(message).await.unwrap_or(false) {
        return Err(unreachable(&bed));
    }
    api.audit(pause.by, Deed::Pause, &bed, format!("{} s", pause.seconds)).await?;
    Ok(StatusCode::ACCEPTED)
}

pub(super) async fn standby(
    State(api): Shared,
    Path(bed): Path<String>,
    Body(Timed { by, seconds }): Body<Timed>,
) -> Result<StatusCode, ApiError> {
    let standby_ms = Some(milliseconds("standby", seconds, proto::LONGEST_STANDBY)?);
    let change = v1::SettingsChange { standby_ms, ..Default::default() };
    ask_bed(&api, &bed, change, by, (Deed::Standby, format!("{seconds} s"))).await.map(|_| StatusCode::NO_CONTENT)
}
