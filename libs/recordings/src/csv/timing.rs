//! Decides where a table's time comes from and in which unit, and applies that to each row.

use std::borrow::Cow;

use super::header::Header;
use super::number::Notation;
use super::pace::Pace;
use super::rows::Row;
use super::stamp::{Stamps, seconds_in};
use crate::error::{Problem, TimeError};
use crate::options::Options;
use crate::wording::quote;

#[derive(Clone, Debug)]
pub(super) struct Timing {
    /// The date and the time, or just one of them. Empty when the rows are counted.
    pub(super) columns: Vec<usize>,
    pub(super) remark: String,
    stamps: Stamps,
    pace: Pace,
    rows_counted: f64,
}

impl Timing {
    pub(super) fn learn(
        header: &Header,
        rows: &[Row],
        notation: Notation,
        options: &Options,
    ) -> Result<Self, Problem> {
        let mut timing = Self {
            columns: Vec::new(),
            remark: String::new(),
            stamps: Stamps::new(),
            pace: Pace::every(1.0),
            rows_counted: 0.0,
        };
        if let Some(rate) = options.rate {
            if !(1e-5..=10_000.0).contains(&rate) {
                return Err(TimeError::ImpossibleRate(rate).into());
            }
            return Ok(Self {
                remark: format!("counting {rate} rows a second"),
                pace: Pace::every(1.0 / rate),
                ..timing
            });
        }
        timing.columns = header.time_columns(options);
        let Some(&column) = timing.columns.last() else {
            return Err(Problem::at(header.line.max(1), TimeError::NoColumn));
        };
        let label = &header.labels[column];
        let is_clock = rows.iter().any(|row| row.cell(column).contains(':'));
        if timing.columns.len() == 2 && (!is_clock || rows[0].cell(column).contains(['/', '-'])) {
            timing.columns = vec![column];
        }
        timing.remark = format!("taking the time from {}", quote(&label.text));
        timing.stamps.has_no_hours = label.unit.to_lowercase().starts_with("mm:")
            || rows.iter().any(|row| lacks_hours(&row.cell(column)));

        let stamps = |timing: &Self| {
            let mut reader = timing.stamps.clone();
            rows.iter()
                .filter_map(|row| reader.read(&timing.text(row), notation).ok())
                .collect::<Vec<f64>>()
        };
        let at_first_row = |cause| Problem::at(rows[0].line, cause);
        if !is_clock {
            let has_waves = header
                .labels
                .iter()
                .any(|label| label.is_only_a_wave(&options.catalogue));
            timing.stamps.unit = match seconds_in(&label.unit).or(seconds_in(&label.name)) {
                Some(unit) => unit,
                None => unstated_unit(&stamps(&timing), has_waves).map_err(at_first_row)?,
            };
        }
        let mut stamps = stamps(&timing);
        if !has_repeated_readings(rows, &timing, notation) {
            stamps.dedup();
        }
        if stamps.is_empty() {
            let text = timing.text(&rows[0]).into_owned();
            return Err(at_first_row(TimeError::NotATime(text)));
        }
        timing.pace = Pace::learn(&stamps).map_err(at_first_row)?;
        if rows[0].cell(column).matches(':').count() == 1 && !timing.stamps.has_no_hours {
            timing.remark +=
                ", as hours and minutes (for minutes and seconds, put (mm:ss) in its header)";
        }
        if timing.pace.is_coarse() {
            timing.remark += ", spreading evenly the rows that share a time";
        }
        if !(1e-4..=1e7).contains(&timing.pace.period) {
            let seconds = timing.pace.period;
            return Err(at_first_row(TimeError::ImpossiblePeriod { seconds }));
        }
        Ok(timing)
    }

    pub(super) fn rate(&self) -> f64 {
        1.0 / self.pace.period
    }

    fn text<'a>(&self, row: &'a Row) -> Cow<'a, str> {
        match self.columns[..] {
            [date, time] => format!("{} {}", row.cell(date), row.cell(time)).into(),
            _ => row.cell(self.columns.first().copied().unwrap_or_default()),
        }
    }

    /// Whether the row's time is empty, or the hashes that a spreadsheet shows in a narrow column.
    pub(super) fn is_absent_from(&self, row: &Row) -> bool {
        !self.columns.is_empty() && self.text(row).chars().all(|c| c == '#' || c == ' ')
    }

    /// The row's seconds from the start.
    pub(super) fn place(&mut self, row: &Row, notation: Notation) -> Result<f64, TimeError> {
        if self.columns.is_empty() {
            if !row.cells().any(|cell| {
                notation
                    .parse(&cell)
                    .is_ok_and(|value| value.is_some() || !cell.is_empty())
            }) {
                let first_cell = row.cell(0).into_owned();
                return Err(TimeError::NotData { first_cell });
            }
            self.rows_counted += 1.0;
            return self.pace.place(self.rows_counted * self.pace.period);
        }
        match self.text(row).trim() {
            "" => Err(TimeError::Missing),
            text => self.pace.place(self.stamps.read(text, notation)?),
        }
    }
}

/// Whether rows that share a time hold readings of the same thing, and are not one round written on several rows.
fn has_repeated_readings(rows: &[Row], timing: &Timing, notation: Notation) -> bool {
    let is_filled = |row: &Row, column: usize| {
        !timing.columns.contains(&column)
            && matches!(notation.parse(&row.cell(column)), Ok(Some(_)))
    };
    let mut pairs = rows
        .windows(2)
        .filter(|pair| timing.text(&pair[0]) == timing.text(&pair[1]));
    pairs.any(|pair| {
        (0..pair[0].width())
            .any(|column| is_filled(&pair[0], column) && is_filled(&pair[1], column))
    })
}

/// "12:34.5" and "47:10" can only be minutes and seconds.
fn lacks_hours(cell: &str) -> bool {
    let Some((first, second)) = cell
        .split_once(':')
        .filter(|(_, rest)| !rest.contains([':', ' ']))
    else {
        return false;
    };
    first
        .parse::<u32>()
        .is_ok_and(|first| first > 24 || second.contains(['.', ',']))
}

/// The unit of plain numbers under a header that names none: seconds, unless they show otherwise.
fn unstated_unit(numbers: &[f64], has_waves: bool) -> Result<f64, TimeError> {
    let first = numbers.first().copied().unwrap_or_default();
    let step = Pace::learn(numbers)?.period;
    let is_spreadsheet_day = (30_000.0..80_000.0).contains(&first) && step < 0.002 && !has_waves;
    // Rounds and cuffs go by whole minutes, so other long steps are more likely milliseconds than seconds.
    let could_be_milliseconds = step >= 100.0 && step % 60.0 != 0.0 && step % 50.0 == 0.0
        || has_waves && (2.0..=40.0).contains(&step);
    let skips_to_the_minute = |pair: &[f64]| {
        pair[0] % 100.0 + step >= 60.0 && pair[1] % 100.0 < step && pair[1] - pair[0] >= step + 40.0
    };
    let is_clock = numbers
        .iter()
        .all(|number| *number < 240_000.0 && number % 100.0 < 60.0)
        && numbers.windows(2).any(skips_to_the_minute);
    match first {
        _ if is_clock => Err(TimeError::PackedClock),
        1e17.. => Ok(1e-9),
        1e14.. => Ok(1e-6),
        1e13.. => Err(TimeError::PackedDate),
        1e11.. => Ok(1e-3),
        _ if is_spreadsheet_day => Ok(86_400.0),
        _ if could_be_milliseconds && first < 1e9 => Err(TimeError::AmbiguousUnit { step }),
        _ => Ok(1.0),
    }
}
