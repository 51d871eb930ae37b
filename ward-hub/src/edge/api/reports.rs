//! `/api/v1/reports`: alarm load and how it was answered.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use axum::Json;
use axum::extract::State;
use axum::response::IntoResponse;
use screens::{ApiError, Asked};
use serde::{Deserialize, Serialize};
use service::{Store, StoreError};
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
pub(super) struct ReportQuery {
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

impl Table {
    fn first_column(self) -> &'static str {
        match self {
            Self::Beds => "bed",
            Self::Conditions => "condition",
            Self::Steps => "time",
        }
    }

    fn other_columns(self) -> &'static str {
        match self {
            Self::Beds | Self::Steps => NamedFigures::HEADER,
            Self::Conditions => "alarms",
        }
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct Report {
    from: String,
    to: String,
    ward: Figures,
    /// Noisiest first. The hub's own alarms count under the name `ward`.
    beds: Vec<NamedFigures>,
    /// Noisiest first.
    conditions: Vec<Condition>,
    /// 3600 for a period of up to two days, and otherwise 86400.
    step_s: u64,
    /// Oldest first, each named by its start. A step in which nothing was watched is left out.
    steps: Vec<NamedFigures>,
}

#[derive(Serialize, ToSchema)]

struct NamedFigures {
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
        let bed_days = tally.watched_ms as f64 / DAY_MS as f64;
        let alarms = tally.alarms.values().sum();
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

impl NamedFigures {
    const HEADER: &str = "bed_days,alarms,alarms_per_bed_day,held,calls,acknowledged,\
                          median_acknowledge_s,p90_acknowledge_s,escalations";

    fn new(name: String, tally: &Tally) -> Self {
        Self {
            name,
            figures: tally.into(),
        }
    }

    fn row(&self) -> Vec<String> {
        let figures = &self.figures;
        let count = |count: u64| Some(count as f64);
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
        let mut cells = vec![spreadsheet::text(&self.name)];
        cells.extend(numbers.into_iter().map(spreadsheet::number));
        cells
    }
}

impl Condition {
    fn row(&self) -> Vec<String> {
        vec![spreadsheet::text(&self.condition), self.alarms.to_string()]
    }
}

/// How a period is divided.
#[derive(Clone, Copy)]
struct Step {
    length_ms: i64,
    /// The lead of the clock by which steps begin, over UTC.
    offset_ms: i64,
}

impl Step {
    fn of(period: &Range<u64>, utc_offset_minutes: i16) -> Self {
        if period.end - period.start <= LONGEST_HOURLY_MS {
            Self {
                length_ms: HOUR_MS as i64,
                offset_ms: 0,
            }
        } else {
            Self {
                length_ms: DAY_MS as i64,
                offset_ms: i64::from(utc_offset_minutes) * 60_000,
            }
        }
    }

    /// When the step begins that `unix_ms` is in.
    fn start(self, unix_ms: i64) -> i64 {
        unix_ms - (unix_ms + self.offset_ms).rem_euclid(self.length_ms)
    }
}

#[derive(Default)]
struct Sums {
    ward: Tally,
    beds: BTreeMap<String, Tally>,
    /// By the start of the step.
    steps: BTreeMap<i64, Tally>,
}

impl Sums {
    fn read(store: &Store, hours: Range<u64>, step: Step) -> Result<Self, StoreError> {
        let mut sums = Self::default();
        for hour in hours {
            let start = step.start((hour * HOUR_MS) as i64);
            for (bed, tally) in journal::tallies(store, hour)? {
                sums.ward.add(&tally);
                sums.beds.entry(bed).or_default().add(&tally);
                sums.steps.entry(start).or_default().add(&tally);
            }
        }
        Ok(sums)
    }

    fn noisiest_beds(&self) -> Vec<NamedFigures> {
        let mut beds = Vec::new();
        for (bed, tally) in &self.beds {
            beds.push(NamedFigures::new(bed.clone(), tally));
        }
        beds.sort_by_key(|bed| Reverse(bed.figures.alarms));
        beds
    }

    fn noisiest_conditions(&self) -> Vec<Condition> {
        let mut conditions = Vec::new();
        for (condition, alarms) in &self.ward.alarms {
            conditions.push(Condition {
                condition: condition.clone(),
                alarms: *alarms,
            });
        }
        conditions.sort_by_key(|condition| Reverse(condition.alarms));
        conditions
    }

    fn named_steps(&self) -> Vec<NamedFigures> {
        let mut steps = Vec::new();
        for (&start, tally) in &self.steps {
            steps.push(NamedFigures::new(timestamp(start.max(0) as u64), tally));
        }
        steps
    }
}

async fn compile(api: &Api, wanted: ReportQuery) -> Result<Report, ApiError> {
    let period = Period {
        from: wanted.from,
        to: wanted.to,
    };
    let range = period.range(7 * DAY_MS, 366 * DAY_MS)?;
    if wanted.utc_offset_minutes.unsigned_abs() > 14 * 60 {
        return Err(ApiError::invalid(
            "utc_offset_minutes must be from -840 to 840",
        ));
    }
    let step = Step::of(&range, wanted.utc_offset_minutes);
    let hours = range.start / HOUR_MS..range.end.div_ceil(HOUR_MS);
    let from = timestamp(hours.start * HOUR_MS);
    let to = timestamp(hours.end * HOUR_MS);

    api.ask(SaveTallies).await?;
    let sums = api
        .read(move |store| Sums::read(store, hours, step))
        .await?;
    Ok(Report {
        from,
        to,
        ward: Figures::from(&sums.ward),
        beds: sums.noisiest_beds(),
        conditions: sums.noisiest_conditions(),
        step_s: step.length_ms as u64 / 1000,
        steps: sums.named_steps(),
    })
}

/// Alarm load and answers: for the ward, by bed, by condition and over time.
#[utoipa::path(
    get,
    path = "/reports",
    params(ReportQuery),
    responses((status = 200, description = "Report", body = Report))
)]
pub(super) async fn json(
    State(api): Shared,
    Asked(wanted): Asked<ReportQuery>,
) -> Result<Json<Report>, ApiError> {
    compile(&api, wanted).await.map(Json)
}

/// One table of the report, for a spreadsheet.
#[utoipa::path(
    get,
    path = "/reports.csv",
    params(ReportQuery),
    responses((status = 200, description = "Table", body = String, content_type = "text/csv"))
)]
pub(super) async fn csv(
    State(api): Shared,
    Asked(wanted): Asked<ReportQuery>,
) -> Result<impl IntoResponse, ApiError> {
    let table = wanted.table;
    let report = compile(&api, wanted).await?;
    let rows: Vec<Vec<String>> = match table {
        Table::Beds => report.beds.iter().map(NamedFigures::row).collect(),
        Table::Steps => report.steps.iter().map(NamedFigures::row).collect(),
        Table::Conditions => report.conditions.iter().map(Condition::row).collect(),
    };

    let first = table.first_column();
    let others = table.other_columns();
    let mut file = format!("{}{first},{others}\r\n", spreadsheet::BYTE_ORDER_MARK).into_bytes();
    file.extend(spreadsheet::encode(rows));
    Ok((spreadsheet::headers(&format!("alarms-by-{first}")), file))
}
