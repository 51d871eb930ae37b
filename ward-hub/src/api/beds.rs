//! `/api/v1/beds`.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Priority, Time};
use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use nurse_call_adapter::Patient;
use proto::v1;
use serde::Serialize;
use serde_json::{Value, json};

use super::error::{ApiError, Asked, Signed};
use super::{Api, Shared};
use crate::board::BedState;
use crate::census::StayId;

/// Vitals come every second. Older than this, they are not shown.
const STALE: Duration = Duration::from_secs(3);
pub(super) const BED_ANSWERS_WITHIN: Duration = Duration::from_secs(5);

#[derive(Debug, Serialize)]
pub(super) struct BedView {
    bed: String,
    online: bool,
    patient: Option<Patient>,
    stay: StayId,
    vacant: bool,
    /// The bed has applied the last admission, transfer or discharge.
    confirmed: bool,
    standby_ms: u32,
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
    pub(super) fn new(bed: &str, state: &BedState, now: Time) -> Self {
        let last = state.vitals.as_ref().map(|(_, vitals)| vitals.as_ref());
        // Until a bed has been given any settings by the hub, there has been no other patient.
        let last = last.filter(|last| last.stay == state.place.stay.id.0 || state.place.stay.settings_json.is_none());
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
            patient: state.place.stay.patient.clone(),
            stay: state.place.stay.id,
            vacant: state.place.is_vacant,
            confirmed: state.is_confirmed(),
            standby_ms: fresh.map_or(0, |fresh| fresh.standby_ms),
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

pub(super) fn find(api: &Api, bed: &str) -> Result<BedState, ApiError> {
    api.board.get(bed).ok_or_else(|| ApiError::not_found("bed", bed))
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
    let state = find(&api, &bed)?;
    if state.place.stay.patient.is_some() {
        return Err(ApiError::conflict(format!("bed {bed} has a patient; discharge or transfer them first")));
    }
    if state.online {
        return Err(ApiError::conflict(format!("bed {bed} is online; stop it first")));
    }
    api.act(move |hub, changes| hub.remove_bed(&bed, &by.0, changes)).await?;
    api.store.written().await;
    Ok(StatusCode::NO_CONTENT)
}
