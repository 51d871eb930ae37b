//! `/api/v1/stays` and `/api/v1/audit`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::UNIX_EPOCH;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::error::{ApiError, Asked};
use super::incidents::timestamp;
use super::{Api, Shared};
use crate::audit::AuditEntry;
use crate::census::StayId;
use crate::history::{Recorder, Series, Stretch, Vitals};
use crate::journal;

const MOST_ROWS: u64 = 5000;
const MINUTE_MS: u64 = 60_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Period {
    from: Option<String>,
    to: Option<String>,
    /// In seconds.
    step: Option<u32>,
}

impl Period {
    /// Without `from`, it lasts `usual_ms` up to `to`. Without `to`, it lasts that long from `from`, or ends now.
    fn range(&self, usual_ms: u64, longest_ms: u64) -> Result<Range<u64>, ApiError> {
        let read = |text: &String| {
            let time = humantime::parse_rfc3339(text).ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
            time.map(|time| time.as_millis() as u64)
                .ok_or_else(|| ApiError::invalid("from and to must be in UTC, like 2024-01-31T23:59:59Z"))
        };
        let (from, to) = (self.from.as_ref().map(read).transpose()?, self.to.as_ref().map(read).transpose()?);
        let to = to.or(from.map(|from| from + usual_ms)).unwrap_or_else(|| service::unix_ms() + 1);
        let from = from.unwrap_or(to.saturating_sub(usual_ms));
        if from >= to || to - from > longest_ms {
            return Err(ApiError::invalid(format!(
                "to must be after from, by at most {} minutes",
                longest_ms / MINUTE_MS
            )));
        }
        Ok(from..to)
    }
}

async fn read(
    api: &Api,
    stay: String,
    read: impl FnOnce(&Recorder, StayId) -> std::io::Result<Vec<Value>> + Send + 'static,
) -> Result<Json<Vec<Value>>, ApiError> {
    let stay = StayId::try_from(stay.clone()).map_err(|_| ApiError::not_found("stay", &stay))?;
    let recorder = api.recorder.clone();
    recorder.written(Some(stay)).await;
    let rows =
        tokio::task::spawn_blocking(move || read(&recorder, stay)).await.unwrap_or_else(|error| Err(error.into()));
    rows.map(Json)
        .map_err(|error| ApiError(StatusCode::SERVICE_UNAVAILABLE, format!("cannot read the history: {error}")))
}

/// With the least and the most, so that a short dip shows at any step.
struct Summary {
    least: f64,
    most: f64,
    sum: f64,
    count: f64,
}

pub(super) async fn trends(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(period): Asked<Period>,
) -> Result<Json<Vec<Value>>, ApiError> {
    let range = period.range(60 * MINUTE_MS, 31 * 24 * 60 * MINUTE_MS)?;
    let finest = (range.end - range.start).div_ceil(1000 * MOST_ROWS);
    let step = period.step.map_or(finest, u64::from);
    if step < finest {
        return Err(ApiError::invalid(format!("for this period, step must be at least {finest}")));
    }
    read(&api, stay, move |recorder, stay| {
        let mut rows = BTreeMap::<u64, BTreeMap<String, Summary>>::new();
        recorder.read(stay, Series::Trends, &range, |Vitals { unix_ms, values }| {
            for (parameter, value) in values.into_iter().filter(|_| range.contains(&unix_ms)) {
                let row = rows.entry(unix_ms - unix_ms % (1000 * step)).or_default();
                let so_far = row.entry(parameter).or_insert(Summary { least: value, most: value, sum: 0.0, count: 0.0 });
                (so_far.least, so_far.most) = (so_far.least.min(value), so_far.most.max(value));
                (so_far.sum, so_far.count) = (so_far.sum + value, so_far.count + 1.0);
            }
        })?;
        let cell = |(parameter, Summary { least, most, sum, count })| (parameter, json!({ "min": least, "mean": (100.0 * sum / count).round() / 100.0, "max": most }));
        let row = |(at, cells): (u64, BTreeMap<_, _>)| json!({ "at": timestamp(at), "vitals": Value::from_iter(cells.into_iter().map(cell)) });
        Ok(rows.into_iter().map(row).collect())
    })
    .await
}

pub(super) async fn waves(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(period): Asked<Period>,
) -> Result<Json<Vec<Value>>, ApiError> {
    let range = period.range(2 * MINUTE_MS, 10 * MINUTE_MS)?;
    read(&api, stay, move |recorder, stay| {
        let mut stretches = Vec::new();
        recorder.read(stay, Series::Waves, &range, |one: Stretch| stretches.extend(range.contains(&one.unix_ms).then_some(one)))?;
        stretches.sort_by_key(|one| one.unix_ms);
        let view = |Stretch { unix_ms, wave, label, rate_hz, samples }| json!({ "until": timestamp(unix_ms), "wave": wave, "label": label, "rate_hz": rate_hz, "samples": samples });
        Ok(stretches.into_iter().map(view).collect())
    })
    .await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Listing {
    limit: Option<u64>,
    before: Option<u64>,
}

pub(super) async fn audit(State(api): Shared, Asked(listing): Asked<Listing>) -> Result<Json<Vec<Value>>, ApiError> {
    let most = listing.limit.unwrap_or(500);
    if !(1..=MOST_ROWS).contains(&most) {
        return Err(ApiError::invalid(format!("limit must be from 1 to {MOST_ROWS}")));
    }
    let entries = api.read(move |store| journal::audit(store, listing.before, most as usize)).await?;
    let view = |AuditEntry { serial, unix_ms, by, action, bed, stay, detail }| json!({ "serial": serial, "at": timestamp(unix_ms), "by": by, "action": action, "bed": bed, "stay": stay, "detail": detail });
    Ok(Json(entries.into_iter().map(view).collect()))
}
