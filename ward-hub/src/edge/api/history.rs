//! `/api/v1/stays`: what is kept of one patient.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;

use alarm_engine::{Kind, Priority};
use axum::Json;
use axum::extract::{Path, State};
use axum::response::IntoResponse;
use screens::{ApiError, Asked};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use utoipa::{IntoParams, ToSchema};

use super::export::Export;
use super::limit::MOST_ROWS;
use super::period::{DAY_MS, MINUTE_MS, Period, timestamp};
use super::spreadsheet;
use super::state::{Api, Shared};
use crate::core::census::StayId;
use crate::core::tally::HOUR_MS;
use crate::storage::history::{
    Mark, MarkKind, Recorder, Row, Rows, Second, Series, Stretch, Summary,
};

const LONGEST_MS: u64 = 31 * DAY_MS;

fn stay_id(text: &str) -> Result<StayId, ApiError> {
    StayId::try_from(text.to_owned()).map_err(|_| ApiError::not_found("stay", text))
}

/// Reads the history, with all that has been recorded of `stay` so far in it.
async fn read<T: Send + 'static>(
    api: &Api,
    stay: StayId,
    read: impl FnOnce(&Recorder) -> io::Result<T> + Send + 'static,
) -> Result<T, ApiError> {
    let recorder = api.recorder.clone();
    recorder.written(Some(stay)).await;
    let turn = api.turn_to_read().await?;
    let reading = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        read(&recorder)
    });
    let found = reading.await.unwrap_or_else(|error| Err(error.into()));
    found.map_err(|error| ApiError::unavailable(format!("cannot read the history: {error}")))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct TrendQuery {
    /// In UTC. The period is an hour unless given, and at most 31 days.
    from: Option<String>,
    to: Option<String>,
    /// In seconds, for at most 5,000 rows. Whole minutes are much quicker to read.
    step: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct TrendRow {
    /// When the step begins.
    at: String,
    vitals: BTreeMap<String, TrendCell>,
}

#[doc = "`min`, `mean` and `max` are of the slow measurement; `low` and `high` are the limits at \
         the step's end."]
#[derive(Serialize, ToSchema)]
struct TrendCell {
    min: f64,
    mean: f64,
    max: f64,
    fast_min: f64,
    fast_max: f64,
    low: Option<f64>,
    high: Option<f64>,
}

impl From<Row> for TrendRow {
    fn from(row: Row) -> Self {
        let cells = row
            .summaries
            .into_iter()
            .map(|(parameter, summary)| (parameter, TrendCell::from(summary)));
        Self {
            at: timestamp(row.unix_ms),
            vitals: cells.collect(),
        }
    }
}

impl From<Summary> for TrendCell {
    fn from(summary: Summary) -> Self {
        let [min, max] = summary.slow;
        let [fast_min, fast_max] = summary.fast;
        let [low, high] = summary.limits;
        Self {
            min,
            mean: (100.0 * summary.mean).round() / 100.0,
            max,
            fast_min,
            fast_max,
            low,
            high,
        }
    }
}

fn rows(recorder: &Recorder, stay: StayId, range: &Range<u64>, step_ms: u64) -> io::Result<Rows> {
    let mut rows = Rows::default();
    if step_ms.is_multiple_of(MINUTE_MS) {
        recorder.read(stay, Series::Minutes, range, |row: Row| {
            if row.unix_ms + MINUTE_MS > range.start && row.unix_ms < range.end {
                rows.add(step_ms, row);
            }
        })?;
    } else {
        recorder.read(stay, Series::Seconds, range, |second: Second| {
            if range.contains(&second.unix_ms) {
                rows.add(step_ms, Row::from(&second));
            }
        })?;
    }
    Ok(rows)
}

/// Vital signs and their limits over time. A step without a value has no row.
#[utoipa::path(
    get,
    path = "/stays/{stay}/trends",
    params(TrendQuery),
    responses((status = 200, description = "Oldest first", body = Vec<TrendRow>))
)]
pub(super) async fn trends(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(TrendQuery { from, to, step }): Asked<TrendQuery>,
) -> Result<Json<Vec<TrendRow>>, ApiError> {
    let stay = stay_id(&stay)?;
    let range = Period { from, to }.range(HOUR_MS, LONGEST_MS)?;

    let finest = (range.end - range.start).div_ceil(1000 * MOST_ROWS as u64);
    let step = match step {
        Some(step) => u64::from(step),
        // Whole minutes are much quicker to read.
        None if finest > 15 => finest.next_multiple_of(60),
        None => finest,
    };
    if step < finest {
        return Err(ApiError::invalid(format!(
            "for this period, step must be at least {finest}"
        )));
    }
    let rows = read(&api, stay, move |recorder| {
        rows(recorder, stay, &range, 1000 * step)
    })
    .await?;
    Ok(Json(rows.by_start.into_values().map(Into::into).collect()))
}

#[derive(Serialize, ToSchema)]
pub(super) struct AlarmMark {
    /// When the hub heard of it. For a held violation that is its end.
    at: String,
    event: MarkKind,
    kind: Kind,
    condition: String,
    parameter: Option<String>,
    priority: Priority,
    reason: String,
}

impl From<Mark> for AlarmMark {
    fn from(mark: Mark) -> Self {
        Self {
            at: timestamp(mark.unix_ms),
            event: mark.event,
            kind: mark.kind,
            condition: mark.condition,
            parameter: mark.parameter,
            priority: mark.priority,
            reason: mark.reason,
        }
    }
}

/// The newest marks within `range`, newest first.
fn newest_marks(recorder: &Recorder, stay: StayId, range: &Range<u64>) -> io::Result<Vec<Mark>> {
    // Marks of the same time keep the order in which they were written.
    let mut by_time_and_order = BTreeMap::new();
    let mut order = 0_u64;
    recorder.read(stay, Series::Alarms, range, |mark: Mark| {
        order += 1;
        if range.contains(&mark.unix_ms) {
            by_time_and_order.insert((mark.unix_ms, order), mark);
        }
        if by_time_and_order.len() > MOST_ROWS {
            by_time_and_order.pop_first();
        }
    })?;
    Ok(by_time_and_order.into_values().rev().collect())
}

#[doc = "Alarms and held violations, over the last hour unless a period is given. The newest \
         5,000; move `to` for more."]
#[utoipa::path(
    get,
    path = "/stays/{stay}/alarms",
    params(Period),
    responses((status = 200, description = "Newest first", body = Vec<AlarmMark>))
)]
pub(super) async fn alarms(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(period): Asked<Period>,
) -> Result<Json<Vec<AlarmMark>>, ApiError> {
    let stay = stay_id(&stay)?;
    let range = period.range(HOUR_MS, LONGEST_MS)?;
    let marks = read(&api, stay, move |recorder| {
        newest_marks(recorder, stay, &range)
    })
    .await?;
    Ok(Json(marks.into_iter().map(AlarmMark::from).collect()))
}

#[derive(Serialize, ToSchema)]
pub(super) struct KeptStretch {
    /// When it reached the hub, just after its last sample.
    until: String,
    wave: String,
    label: String,
    rate_hz: f32,
    samples: Vec<Option<f32>>,
}

impl From<Stretch> for KeptStretch {
    fn from(stretch: Stretch) -> Self {
        Self {
            until: timestamp(stretch.unix_ms),
            wave: stretch.wave,
            label: stretch.label,
            rate_hz: stretch.rate_hz,
            samples: stretch.samples,
        }
    }
}

/// The waves kept around alarms: the last 2 minutes unless a period is given, and at most 10.
#[utoipa::path(
    get,
    path = "/stays/{stay}/waves",
    params(Period),
    responses((status = 200, description = "Oldest first", body = Vec<KeptStretch>))
)]
pub(super) async fn waves(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(period): Asked<Period>,
) -> Result<Json<Vec<KeptStretch>>, ApiError> {
    let stay = stay_id(&stay)?;
    let range = period.range(2 * MINUTE_MS, 10 * MINUTE_MS)?;
    let stretches = read(&api, stay, move |recorder| {
        recorder.sorted(stay, Series::Waves, &range, |one: &Stretch| one.unix_ms)
    });
    let stretches = stretches.await?;
    Ok(Json(stretches.into_iter().map(KeptStretch::from).collect()))
}

#[doc = "The sensors' own readings, a row a second, as `wardwatch replay` reads them. The last day \
         unless a period is given."]
#[utoipa::path(
    get,
    path = "/stays/{stay}/export.csv",
    params(Period),
    responses(
        (
            status = 200,
            description = "It names no patient",
            body = String,
            content_type = "text/csv"
        )
    )
)]
pub(super) async fn export(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(period): Asked<Period>,
) -> Result<impl IntoResponse, ApiError> {
    let stay = stay_id(&stay)?;
    let range = period.range(DAY_MS, LONGEST_MS)?;
    let whole = range.clone();
    let hours = read(&api, stay, move |recorder| {
        rows(recorder, stay, &whole, HOUR_MS)
    });
    let hours = hours.await?.by_start;
    let columns: BTreeSet<String> = hours
        .values()
        .flat_map(|hour| hour.summaries.keys().cloned())
        .collect();
    if columns.is_empty() {
        return Err(ApiError::conflict("nothing was measured in this period"));
    }

    let export = Export {
        recorder: api.recorder.clone(),
        stay,
        range,
        hours: hours.into_keys().collect(),
        columns,
    };
    let (chunks, body) = mpsc::channel(1);
    let turn = api.turn_to_read().await?;
    let runtime = Handle::current();
    tokio::task::spawn_blocking(move || {
        let _turn = turn;
        export.send(&runtime, chunks);
    });

    let headers = spreadsheet::headers(&format!("stay-{}", String::from(stay)));
    let body = axum::body::Body::from_stream(ReceiverStream::new(body));
    Ok((headers, body))
}
