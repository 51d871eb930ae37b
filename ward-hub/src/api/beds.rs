//! `/api/v1/beds`.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Annunciator, Priority, Time};
use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use proto::v1::{self, hub_message};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::error::{ApiError, Asked, Body, By, Signed};
use super::{Api, Shared};
use crate::board::BedState;
use crate::session::{ChangeSettings, ToBed};

/// Vitals come every second. Older than this, they are not shown.
const STALE: Duration = Duration::from_secs(3);
const BED_ANSWERS_WITHIN: Duration = Duration::from_secs(5);

#[derive(Debug, Serialize)]
pub(super) struct BedView {
    bed: String,
    online: bool,
    /// Only the parameters that have a value now.
    vitals: BTreeMap<String, Value>,
    /// Every parameter that the bed has measured.
    measurements: Vec<Measurement>,
    news2: Option<News2>,
    holds: Vec<Value>,
    sounding: Option<Priority>,
    paused_ms: u32,
    held_violations: u64,
}

#[derive(Debug, Serialize)]
struct Measurement {
    parameter: String,
    label: String,
    unit: String,
    decimals: u32,
    low: Option<f64>,
    high: Option<f64>,
    value: Option<f64>,
    fast: Option<f64>,
    quality: f32,
    age_ms: u32,
}

#[derive(Debug, Serialize)]
struct News2 {
    /// A lower bound while any part is missing; none if all are.
    total: Option<u32>,
    parts: BTreeMap<String, u32>,
    missing: Vec<String>,
}

impl BedView {
    fn new(bed: &str, state: &BedState, now: Time) -> Self {
        let last = state.vitals.as_ref().map(|(_, vitals)| vitals.as_ref());
        let fresh = last.filter(|_| state.online && state.vitals.as_ref().is_some_and(|(at, _)| now - *at <= STALE));
        let measurement = |vital: &v1::Vital| {
            let info = state
                .settings
                .iter()
                .flat_map(|report| &report.parameters)
                .find(|info| info.parameter == vital.parameter);
            let info = info
                .cloned()
                .unwrap_or_else(|| v1::ParameterInfo { label: vital.parameter.clone(), ..Default::default() });
            let shown = |value: Option<f64>| value.filter(|value| fresh.is_some() && value.is_finite());
            let v1::ParameterInfo { label, unit, decimals, low, high, .. } = info;
            let (value, fast, quality, age_ms) = (shown(vital.value), shown(vital.fast), vital.quality, vital.age_ms);
            Measurement {
                parameter: vital.parameter.clone(),
                label,
                unit,
                decimals,
                low,
                high,
                value,
                fast,
                quality,
                age_ms,
            }
        };
        let measurements: Vec<Measurement> = last.iter().flat_map(|last| &last.vitals).map(measurement).collect();
        let number =
            |value: f64| if value.fract() == 0.0 && value.abs() < 1e15 { json!(value as i64) } else { json!(value) };
        let hold = |hold: &v1::Hold| json!({ "condition": hold.condition, "reason": hold.reason, "remaining_ms": hold.remaining_ms });
        let news2 = |news2: &v1::News2| News2 {
            total: news2.parts.values().copied().reduce(u32::saturating_add),
            parts: news2.parts.clone(),
            missing: news2.missing.clone(),
        };
        Self {
            bed: bed.to_owned(),
            online: state.online,
            vitals: measurements.iter().filter_map(|one| Some((one.parameter.clone(), number(one.value?)))).collect(),
            measurements,
            news2: fresh.and_then(|fresh| fresh.news2.as_ref()).map(news2),
            holds: fresh.iter().flat_map(|fresh| &fresh.holds).map(hold).collect(),
            sounding: fresh
                .map(v1::Vitals::sounding)
                .filter(|priority| *priority != v1::Priority::Unspecified)
                .map(Into::into),
            paused_ms: fresh.map_or(0, |fresh| fresh.paused_ms),
            held_violations: state.held,
        }
    }
}

/// In the order of a corridor: bed 2 before bed 10.
pub(super) fn all(api: &Api) -> Vec<BedView> {
    let mut beds: Vec<_> =
        api.board.read(|beds| beds.iter().map(|(bed, state)| (bed.clone(), state.clone())).collect());
    beds.sort_by_cached_key(|(bed, _)| {
        let runs = bed.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.to_ascii_lowercase()))
            .collect::<Vec<_>>()
    });
    beds.iter().map(|(bed, state)| BedView::new(bed, state, api.clock.now())).collect()
}

fn find(api: &Api, bed: &str) -> Result<BedState, ApiError> {
    api.board.get(bed).ok_or_else(|| ApiError::not_found("bed", bed))
}

fn unreachable(bed: &str) -> ApiError {
    ApiError(StatusCode::SERVICE_UNAVAILABLE, format!("bed {bed} is not connected"))
}

pub(super) async fn list(State(api): Shared) -> Json<Vec<BedView>> {
    Json(all(&api))
}

pub(super) async fn one(State(api): Shared, Path(bed): Path<String>) -> Result<Json<BedView>, ApiError> {
    Ok(Json(BedView::new(&bed, &find(&api, &bed)?, api.clock.now())))
}

pub(super) async fn remove(
    State(api): Shared,
    Path(bed): Path<String>,
    Asked(Signed { by }): Asked<Signed>,
) -> Result<StatusCode, ApiError> {
    if find(&api, &bed)?.online {
        return Err(ApiError::conflict(format!("bed {bed} is online; stop it first")));
    }
    api.act(move |hub, changes| hub.remove_bed(&bed, &by.0, changes)).await?;
    api.store.written().await;
    Ok(StatusCode::NO_CONTENT)
}

fn settings_view(report: &v1::SettingsReport) -> Json<Value> {
    let in_force: Vec<Value> =
        report.in_force.iter().map(|s| json!({ "key": s.key, "value": s.value, "from": s.from })).collect();
    let by_hand: Value = serde_json::from_str(&report.settings_json).unwrap_or_default();
    Json(json!({ "settings": by_hand, "in_force": in_force, "patterns": report.patterns, "presets": report.presets }))
}

pub(super) async fn settings(State(api): Shared, Path(bed): Path<String>) -> Result<Json<Value>, ApiError> {
    find(&api, &bed)?.settings.map(|report| settings_view(&report)).ok_or_else(|| unreachable(&bed))
}

/// A change counts only once the bed has confirmed it, and the bed alone decides whether it makes sense.
async fn ask_bed(api: &Api, bed: &str, change: v1::SettingsChange, by: &By) -> Result<Json<Value>, ApiError> {
    let (asker, answer) = oneshot::channel();
    find(api, bed)?.session.do_send(ChangeSettings(change, asker));
    let unconfirmed = |_| {
        ApiError(StatusCode::GATEWAY_TIMEOUT, format!("bed {bed} has not confirmed the change; check its settings"))
    };
    let report =
        tokio::time::timeout(BED_ANSWERS_WITHIN, answer).await.map_err(unconfirmed)?.map_err(|_| unreachable(bed))?;
    tracing::info!(bed, by = by.0, refusal = report.refusal, "the bed answered a change of settings");
    report.refusal.as_ref().map_or_else(|| Ok(settings_view(&report)), |refusal| Err(ApiError::invalid(refusal)))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct NewSettings {
    by: By,
    settings: Value,
}

pub(super) async fn change_settings(
    State(api): Shared,
    Path(bed): Path<String>,
    Body(new): Body<NewSettings>,
) -> Result<Json<Value>, ApiError> {
    ask_bed(
        &api,
        &bed,
        v1::SettingsChange { settings_json: Some(new.settings.to_string()), ..Default::default() },
        &new.by,
    )
    .await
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
    ask_bed(
        &api,
        &bed,
        v1::SettingsChange { library_json: Some(new.library.to_string()), ..Default::default() },
        &new.by,
    )
    .await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct NewPause {
    by: By,
    seconds: u32,
}

pub(super) async fn pause(
    State(api): Shared,
    Path(bed): Path<String>,
    Body(pause): Body<NewPause>,
) -> Result<StatusCode, ApiError> {
    let longest = Annunciator::LONGEST_PAUSE.as_secs();
    if u64::from(pause.seconds) > longest {
        return Err(ApiError::invalid(format!("a pause lasts at most {longest} seconds")));
    }
    let message = ToBed(hub_message::Body::Pause(v1::Pause { duration_ms: pause.seconds * 1000 }));
    if !find(&api, &bed)?.session.send(message).await.unwrap_or(false) {
        return Err(unreachable(&bed));
    }
    tracing::info!(bed, by = pause.by.0, seconds = pause.seconds, "sound paused");
    Ok(StatusCode::ACCEPTED)
}
