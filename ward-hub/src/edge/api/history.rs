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
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use utoipa::{IntoParams, ToSchema};

use super::limit::MOST_ROWS;
use super::period::{DAY_MS, MINUTE_MS, Period, timestamp};
use super::spreadsheet;
use super::state::{Api, Shared};
use crate::core::census::StayId;
use crate::core::tally::HOUR_MS;
use crate::storage::history::{
    Mark, Marked, Recorder, Row, Rows, Second, Series, Stretch, Summary,
};

const UNREAD: std::time::Duration = std::time::Duration::from_secs(10);
const LONGEST_MS: u64 = 31 * DAY_MS;

fn stay_id(text: &str) -> Result<StayId, ApiError> {
    StayId::try_from(text.to_owned()).map_err(|_| ApiError::not_found("stay", text))
}

async fn read<T: Send + 'static>(
    api: &Api,
    stay: StayId,
    read: impl FnOnce(&Recorder) -> io::Result<T> + Send + 'static,
) -> Result<T, ApiError> {
    let recorder = api.recorder.clone();
    recorder.written(Some(stay)).await;
    let turn = api.turn_to_read().await?;
    let found = tokio::task::spawn_blocking(move || (read(&recorder), turn).0)
        .await
        .unwrap_or_else(|error| Err(error.into()));
    found.map_err(|error| ApiError::unavailable(format!("cannot read the history: {error}")))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Stepped {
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

/// `min`, `mean` and `max` are of the slow measurement; `low` and `high` are the limits at the step's end.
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
        let cell = |(
            parameter,
            Summary {
                slow: [min, max],
                fast: [fast_min, fast_max],
                mean,
                limits: [low, high],
                ..
            },
        )| {
            (
                parameter,
                TrendCell {
                    min,
                    mean: (100.0 * mean).round() / 100.0,
                    max,
                    fast_min,
                    fast_max,
                    low,
                    high,
                },
            )
        };
        Self {
            at: timestamp(row.unix_ms),
            vitals: row.summaries.into_iter().map(cell).collect(),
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
#[utoipa::path(get, path = "/stays/{stay}/trends", params(Stepped),
    responses((status = 200, description = "Oldest first", body = Vec<TrendRow>)))]
pub(super) async fn trends(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(Stepped { from, to, step }): Asked<Stepped>,
) -> Result<Json<Vec<TrendRow>>, ApiError> {
    let (stay, range) = (
        stay_id(&stay)?,
        Period { from, to }.range(HOUR_MS, LONGEST_MS)?,
    );
    let finest = (range.end - range.start).div_ceil(1000 * MOST_ROWS as u64);
    let step = step.map_or(
        if finest > 15 {
            finest.next_multiple_of(60)
        } else {
            finest
        },
        u64::from,
    );
    if step < finest {
        return Err(ApiError::invalid(format!(
            "for this period, step must be at least {finest}"
        )));
    }
    let rows = read(&api, stay, move |recorder| {
        rows(recorder, stay, &range, 1000 * step)
    })
    .await?;
    Ok(Json(rows.0.into_values().map(Into::into).collect()))
}

#[derive(Serialize, ToSchema)]
pub(super) struct AlarmMark {
    /// When the hub heard of it. For a held violation that is its end.
    at: String,
    event: Marked,
    kind: Kind,
    condition: String,
    parameter: Option<String>,
    priority: Priority,
    reason: String,
}

/// Alarms and held violations, over the last hour unless a period is given. The newest 5,000; move `to` for more.
#[utoipa::path(get, path = "/stays/{stay}/alarms", params(Period),
    responses((status = 200, description = "Newest first", body = Vec<AlarmMark>)))]
pub(super) async fn alarms(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(period): Asked<Period>,
) -> Result<Json<Vec<AlarmMark>>, ApiError> {
    let (stay, range) = (stay_id(&stay)?, period.range(HOUR_MS, LONGEST_MS)?);
    let newest = read(&api, stay, move |recorder| {
        let (mut newest, mut serial) = (BTreeMap::new(), 0u64);
        recorder.read(stay, Series::Alarms, &range, |mark: Mark| {
            serial += 1;
            newest.extend(
                range
                    .contains(&mark.unix_ms)
                    .then_some(((mark.unix_ms, serial), mark)),
            );
            if newest.len() > MOST_ROWS {
                newest.pop_first();
            }
        })?;
        Ok(newest)
    });
    let view = |Mark {
                    unix_ms,
                    event,
                    kind,
                    condition,
                    parameter,
                    priority,
                    reason,
                }| AlarmMark {
        at: timestamp(unix_ms),
        event,
        kind,
        condition,
        parameter,
        priority,
        reason,
    };
    Ok(Json(newest.await?.into_values().rev().map(view).collect()))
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

/// The waves kept around alarms: the last 2 minutes unless a period is given, and at most 10.
#[utoipa::path(get, path = "/stays/{stay}/waves", params(Period),
    responses((status = 200, description = "Oldest first", body = Vec<KeptStretch>)))]
pub(super) async fn waves(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(period): Asked<Period>,
) -> Result<Json<Vec<KeptStretch>>, ApiError> {
    let (stay, range) = (
        stay_id(&stay)?,
        period.range(2 * MINUTE_MS, 10 * MINUTE_MS)?,
    );
    let stretches = read(&api, stay, move |recorder| {
        recorder.sorted(stay, Series::Waves, &range, |one: &Stretch| one.unix_ms)
    });
    let view = |Stretch {
                    unix_ms,
                    wave,
                    label,
                    rate_hz,
                    samples,
                }| KeptStretch {
        until: timestamp(unix_ms),
        wave,
        label,
        rate_hz,
        samples,
    };
    Ok(Json(stretches.await?.into_iter().map(view).collect()))
}

/// The sensors' own readings, a row a second, as `wardwatch replay` reads them. The last day unless a period is given.
#[utoipa::path(get, path = "/stays/{stay}/export.csv", params(Period),
    responses((status = 200, description = "It names no patient", body = String, content_type = "text/csv")))]
pub(super) async fn export(
    State(api): Shared,
    Path(stay): Path<String>,
    Asked(period): Asked<Period>,
) -> Result<impl IntoResponse, ApiError> {
    let (stay, range) = (stay_id(&stay)?, period.range(DAY_MS, LONGEST_MS)?);
    let whole = range.clone();
    let hours = read(&api, stay, move |recorder| {
        rows(recorder, stay, &whole, HOUR_MS)
    })
    .await?
    .0;
    let columns: BTreeSet<String> = hours
        .values()
        .flat_map(|hour| hour.summaries.keys().cloned())
        .collect();
    if columns.is_empty() {
        return Err(ApiError::conflict("nothing was measured in this period"));
    }
    // An hour at a time, so that a month needs no more memory than that.
    let ((chunks, body), recorder) = (mpsc::channel(1), api.recorder.clone());
    let (turn, runtime) = (api.turn_to_read().await?, tokio::runtime::Handle::current());
    tokio::task::spawn_blocking(move || {
        let _turn = turn;
        let header = std::iter::once("time".to_owned())
            .chain(columns.iter().map(|name| spreadsheet::text(name)));
        let row = |second: Second| {
            let raw = |column| {
                spreadsheet::number(second.readings.get(column).and_then(|reading| reading.raw))
            };
            std::iter::once(timestamp(second.unix_ms))
                .chain(columns.iter().map(raw))
                .collect()
        };
        let hour = |start: u64| {
            let hour = start.max(range.start)..(start + HOUR_MS).min(range.end);
            let seconds = recorder.sorted(stay, Series::Seconds, &hour, |second: &Second| {
                second.unix_ms
            })?;
            Ok::<_, io::Error>(spreadsheet::encode(seconds.into_iter().map(row)))
        };
        let mut all = std::iter::once(Ok(spreadsheet::encode([header.collect()])))
            .chain(hours.into_keys().map(hour));
        if !all.all(|chunk| runtime.block_on(chunks.send_timeout(chunk, UNREAD)).is_ok()) {
            // A file that merely ended early would pass for the whole.
            runtime.spawn(async move {
                chunks
                    .send(Err(io::Error::other("the file was not read in time")))
                    .await
            });
        }
    });
    let headers = spreadsheet::headers(&format!("stay-{}", String::from(stay)));
    Ok((
        headers,
        axum::body::Body::from_stream(ReceiverStream::new(body)),
    ))
}
