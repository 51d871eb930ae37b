//! `/api/v1/reports`: alarm load and how it was answered.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::response::IntoResponse;
use screens::{ApiError, Asked};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::period::{DAY_MS, Period, timestamp};
use super::spreadsheet;
use super::state::{Api, Shared};
use crate::actors::coordinator::commands::SaveTallies;
use crate::core::tally::{HOUR_MS, Tally};
use crate::storage::journal;

/// Longer periods are reported day by day.
const LONGEST_HOURLY_MS: u64 = 2 * DAY_MS;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Wanted {
    /// In UTC; taken back to a whole hour. The period is 7 days unless given, and at most 366.
    from: Option<String>,
    to: Option<String>,
    /// Where days begin: the local time's lead over UTC.
    #[serde(default)]
    utc_offset_minutes: i16,
    /// Which table the CSV holds.
    #[serde(default)]
    #[param(inline)]
    table: Table,
}

#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Table {
    #[default]
    Beds,
    Conditions,
    Steps,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Report {
    from: String,
    to: String,
    ward: Figures,
    /// Noisiest first. The hub's own alarms count under the name `ward`.
    beds: Vec<Named>,
    /// Noisiest first.
    conditions: Vec<Condition>,
    /// 3600 for a period of up to two days, and otherwise 86400.
    step_s: u64,
    /// Oldest first, each named by its start. A step in which nothing was watched is left out.
    steps: Vec<Named>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = NamedFigures)]
struct Named {
    name: String,
    #[serde(flatten)]
    figures: Figures,
}

#[derive(Serialize, ToSchema)]
#[schema(as = ConditionCount)]
struct Condition {
    condition: String,
    alarms: u64,
}

#[derive(Serialize, ToSchema)]
struct Figures {
    /// Time online, neither vacant nor on standby.
    bed_days: f64,
    /// Alarms that began at or rose to medium or high, technical ones too.
    alarms: u64,
    /// Null for less than half an hour of watching.
    alarms_per_bed_day: Option<f64>,
    /// Violations that ended without an alarm.
    held: u64,
    /// How often an incident began to page, for the first time or after an acknowledgement.
    calls: u64,
    /// The calls that somebody acknowledged. The two times are of these alone.
    acknowledged: u64,
    median_acknowledge_s: Option<f64>,
    p90_acknowledge_s: Option<f64>,
    /// Steps to a later tier.
    escalations: u64,
}

impl From<&Tally> for Figures {
    fn from(tally: &Tally) -> Self {
        let (bed_days, alarms) = (
            tally.watched_ms as f64 / DAY_MS as f64,
            tally.alarms.values().sum(),
        );
        let tenths = |value: f64| (value * 10.0).round() / 10.0;
        let within = |share| {
            tally
                .answered_within(share)
                .map(|within| tenths(within.as_secs_f64()))
        };
        Self {
            bed_days: (bed_days * 1e4).round() / 1e4,
            alarms,
            alarms_per_bed_day: (tally.watched_ms >= HOUR_MS / 2)
                .then(|| tenths(alarms as f64 / bed_days)),
            held: tally.held,
            calls: tally.calls,
            acknowledged: tally.answers_ms.len() as u64,
            median_acknowledge_s: within(0.5),
            p90_acknowledge_s: within(0.9),
            escalations: tally.escalations,
        }
    }
}

impl Named {
    const HEADER: &str = "bed_days,alarms,alarms_per_bed_day,held,calls,acknowledged,median_acknowledge_s,p90_acknowledge_s,escalations";

    fn row(&self) -> Vec<String> {
        let (figures, count) = (&self.figures, |count: u64| Some(count as f64));
        let numbers = [
            Some(figures.bed_days),
            count(figures.alarms),
            figures.alarms_per_bed_day,
            count(figures.held),
            count(figures.calls),
            count(figures.acknowledged),
            figures.median_acknowledge_s,
            figures.p90_acknowledge_s,
            count(figures.escalations),
        ];
        std::iter::once(spreadsheet::text(&self.name))
            .chain(numbers.map(spreadsheet::number))
            .collect()
    }
}

#[derive(Default)]
struct Sums {
    ward: Tally,
    beds: BTreeMap<String, Tally>,
    steps: BTreeMap<i64, Tally>,
}

async fn compile(api: &Api, wanted: Wanted) -> Result<Report, ApiError> {
    let range = Period {
        from: wanted.from,
        to: wanted.to,
    }
    .range(7 * DAY_MS, 366 * DAY_MS)?;
    if wanted.utc_offset_minutes.unsigned_abs() > 14 * 60 {
        return Err(ApiError::invalid(
            "utc_offset_minutes must be from -840 to 840",
        ));
    }
    let hours = range.start / HOUR_MS..range.end.div_ceil(HOUR_MS);
    let (step_ms, offset_ms) = match range.end - range.start {
        ..=LONGEST_HOURLY_MS => (HOUR_MS as i64, 0),
        _ => (DAY_MS as i64, i64::from(wanted.utc_offset_minutes) * 60_000),
    };
    let (from, to) = (
        timestamp(hours.start * HOUR_MS),
        timestamp(hours.end * HOUR_MS),
    );
    api.ask(SaveTallies).await?;
    let sums = api.read(move |store| {
        let mut sums = Sums::default();
        for hour in hours {
            let start = (hour * HOUR_MS) as i64;
            for (bed, tally) in journal::tallies(store, hour)? {
                sums.ward.add(&tally);
                sums.beds.entry(bed).or_default().add(&tally);
                sums.steps
                    .entry(start - (start + offset_ms).rem_euclid(step_ms))
                    .or_default()
                    .add(&tally);
            }
        }
        Ok(sums)
    });
    let Sums { ward, beds, steps } = sums.await?;
    let mut beds: Vec<_> = beds
        .into_iter()
        .map(|(name, tally)| Named {
            name,
            figures: (&tally).into(),
        })
        .collect();
    beds.sort_by_key(|bed| Reverse(bed.figures.alarms));
    let condition = |(condition, alarms): (&String, &u64)| Condition {
        condition: condition.clone(),
        alarms: *alarms,
    };
    let mut conditions: Vec<_> = ward.alarms.iter().map(condition).collect();
    conditions.sort_by_key(|condition| Reverse(condition.alarms));
    let step = |(start, tally): (i64, Tally)| Named {
        name: timestamp(start.max(0) as u64),
        figures: (&tally).into(),
    };
    let (step_s, steps) = (step_ms as u64 / 1000, steps.into_iter().map(step).collect());
    Ok(Report {
        from,
        to,
        ward: (&ward).into(),
        beds,
        conditions,
        step_s,
        steps,
    })
}

/// Alarm load and answers: for the ward, by bed, by condition and over time.
#[utoipa::path(get, path = "/reports", params(Wanted), responses((status = 200, description = "Report", body = Report)))]
pub(super) async fn json(
    State(api): Shared,
    Asked(wanted): Asked<Wanted>,
) -> Result<Json<Report>, ApiError> {
    compile(&api, wanted).await.map(Json)
}

/// One table of the report, for a spreadsheet.
#[utoipa::path(get, path = "/reports.csv", params(Wanted),
    responses((status = 200, description = "Table", body = String, content_type = "text/csv")))]
pub(super) async fn csv(
    State(api): Shared,
    Asked(wanted): Asked<Wanted>,
) -> Result<impl IntoResponse, ApiError> {
    let table = wanted.table;
    let report = compile(&api, wanted).await?;
    let count = |one: &Condition| vec![spreadsheet::text(&one.condition), one.alarms.to_string()];
    let (name, header, rows): (_, _, Vec<_>) = match table {
        Table::Beds => (
            "bed",
            Named::HEADER,
            report.beds.iter().map(Named::row).collect(),
        ),
        Table::Steps => (
            "time",
            Named::HEADER,
            report.steps.iter().map(Named::row).collect(),
        ),
        Table::Conditions => (
            "condition",
            "alarms",
            report.conditions.iter().map(count).collect(),
        ),
    };
    let header = format!("{}{name},{header}\r\n", spreadsheet::BYTE_ORDER_MARK);
    Ok((
        spreadsheet::headers(&format!("alarms-by-{name}")),
        [header.into_bytes(), spreadsheet::encode(rows)].concat(),
    ))
}
