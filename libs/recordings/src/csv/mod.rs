//! Tables of numbers and waves, as monitors export them and people save them.

mod header;
mod number;
mod pace;
mod rows;
mod stamp;
mod timing;

use std::collections::VecDeque;
use std::path::Path;

use alarm_engine::{Point, Signal, Time};

use self::header::Header;
use self::number::Notation;
use self::rows::{Row, Rows, Text};
use self::timing::Timing;
use crate::error::{CsvError, Problem, TimeError};
use crate::options::Options;
use crate::reader::{Opened, Progress, Reader};
use crate::selection::{Selection, Series, Source};
use crate::wording::quote;

/// The rows from which the pace and the notation are learnt.
const FIRST_ROWS: usize = 4000;
/// A summary below the table may take this many rows.
const MOST_ROWS_BELOW: usize = 50;

pub(crate) fn open(path: &Path, options: &Options) -> Result<Opened, Problem> {
    let text = Text::open(path)?;
    let header = Header::find(&text, options)?;
    let mut rows = text.into_rows(header.separator);
    let mut first_rows = VecDeque::new();
    let mut row = Row::default();
    while first_rows.len() < FIRST_ROWS && rows.next(&mut row)? {
        if row.line > header.line {
            first_rows.push_back(row.clone());
        }
    }
    if first_rows.is_empty() {
        return Err(Problem::at(header.line, CsvError::NoData));
    }
    check_one_patient(&header, &first_rows)?;
    let mut notation = Notation::new(header.separator);
    for cell in first_rows.iter().flat_map(Row::cells) {
        notation.learn(&cell);
    }
    let timing = Timing::learn(&header, first_rows.make_contiguous(), notation, options)?;

    let labels = header
        .labels
        .iter()
        .cloned()
        .enumerate()
        .filter(|(index, _)| !timing.columns.contains(index));
    let series: Vec<_> = labels
        .map(|(index, label)| Series {
            index,
            label,
            rate: timing.rate(),
        })
        .collect();
    let mut selection = Selection::new(&series, options)?;
    selection.remarks.insert(0, timing.remark.clone());
    let sources = selection.sources.clone();
    let table = Table {
        rows,
        first_rows,
        row,
        header,
        notation,
        timing,
        sources,
        has_short_rows: false,
        remarks: Vec::new(),
    };
    table.check_values(&selection, options)?;
    Ok(Opened {
        selection,
        reader: Box::new(table),
    })
}

/// Refuses a table in which the rows of several patients take turns, since they would hide each other's values.
fn check_one_patient(header: &Header, rows: &VecDeque<Row>) -> Result<(), Problem> {
    for (column, label) in header.labels.iter().enumerate() {
        let name: String = label
            .text
            .to_lowercase()
            .chars()
            .filter(char::is_ascii_alphabetic)
            .collect();
        if !["bed", "patient", "subject", "mrn"]
            .contains(&name.trim_end_matches("id").trim_end_matches("name"))
        {
            continue;
        }
        let filled: Vec<&Row> = rows
            .iter()
            .filter(|row| !["", &label.text].contains(&&*row.cell(column)))
            .collect();
        // A single change is one patient who was moved.
        if let Some(pair) = filled
            .windows(2)
            .filter(|pair| pair[0].cell(column) != pair[1].cell(column))
            .nth(1)
        {
            let cause = CsvError::SeveralPatients {
                label: label.text.clone(),
            };
            return Err(Problem::at(pair[1].line, cause));
        }
    }
    Ok(())
}

struct Table {
    rows: Rows,
    first_rows: VecDeque<Row>,
    row: Row,
    header: Header,
    notation: Notation,
    timing: Timing,
    sources: Vec<Source>,
    has_short_rows: bool,
    remarks: Vec<String>,
}

impl Table {
    /// Refuses a column in another unit than it seems, whose every value would be thrown away or misjudged.
    fn check_values(&self, selection: &Selection, options: &Options) -> Result<(), Problem> {
        for (channel, source) in selection.channels.iter().zip(&self.sources) {
            let Signal::Parameter(parameter) = channel.signal else {
                continue;
            };
            let Some(quantity) = options.catalogue.get(parameter) else {
                continue;
            };
            let value = |row: &Row| {
                Some((
                    row.line,
                    source
                        .conversion
                        .reading(self.notation.parse(&row.cell(source.index)).ok()?)
                        .value()?,
                ))
            };
            // Devices mark "no reading" with one fixed number, such as 127, 511 or -1.
            let is_marker = |value: f64| {
                value < 0.0 || [127.0, 255.0, 500.0, 511.0, 999.0, 65535.0].contains(&value)
            };
            let values: Vec<_> = self
                .first_rows
                .iter()
                .filter_map(value)
                .filter(|(_, value)| !is_marker(*value))
                .collect();
            let impossible: Vec<_> = values
                .iter()
                .filter(|(_, value)| !quantity.admits(*value))
                .collect();
            if let Some((line, value)) = impossible
                .first()
                .filter(|_| impossible.len() * 2 > values.len())
            {
                let [least, most] = quantity.range;
                let cause = CsvError::ImpossibleValues {
                    label: channel.label.clone(),
                    value: *value,
                    parameter,
                    least,
                    most,
                    unit: quantity.unit.clone(),
                };
                return Err(Problem::at(*line, cause));
            }
        }
        Ok(())
    }

    fn advance(&mut self) -> Result<bool, Problem> {
        match self.first_rows.pop_front() {
            Some(row) => self.row = row,
            None => return self.rows.next(&mut self.row),
        }
        Ok(true)
    }

    fn has_readings(&self) -> bool {
        self.sources.iter().any(|source| {
            matches!(
                self.notation.parse(&self.row.cell(source.index)),
                Ok(Some(_))
            )
        })
    }

    /// A comment, or the header again where two exports were joined.
    fn is_passed_over(&self) -> bool {
        let first = self.row.cell(0);
        let repeats_header = || {
            self.row
                .cells()
                .zip(&self.header.labels)
                .all(|(cell, label)| cell == label.text)
        };
        first.starts_with('#') && !self.has_readings()
            || first.starts_with(char::is_alphabetic) && repeats_header()
    }

    /// Passes over the rest of the file if no row of it is data. Otherwise the row that failed is an error.
    fn close(&mut self, cause: TimeError) -> Result<Progress, Problem> {
        let line = self.row.line;
        let remark = self
            .row
            .cells()
            .find(|cell| !cell.is_empty())
            .unwrap_or_default()
            .into_owned();
        if self.has_readings() && (self.timing.is_absent_from(&self.row) || remark.starts_with('#'))
        {
            return Err(Problem::at(line, cause));
        }
        // A row that begins with a number is damaged data; "3 rows exported" is not.
        if remark.starts_with(|c: char| c.is_ascii_digit())
            && remark.chars().filter(|c| c.is_alphabetic()).count() < 6
        {
            return Err(Problem::at(line, cause));
        }
        for _ in 0..MOST_ROWS_BELOW {
            if !self.advance()? {
                self.remarks.push(format!(
                    "ignoring the closing remark from line {line}: {}",
                    quote(&remark)
                ));
                return Ok(Progress::End);
            }
            if self.timing.clone().place(&self.row, self.notation).is_ok() {
                break;
            }
        }
        Err(Problem::at(line, cause))
    }

    fn check_width(&mut self) -> Result<(), Problem> {
        let row = &self.row;
        let width = self.header.labels.len();
        let is_short = self
            .sources
            .iter()
            .any(|source| source.index >= row.width());
        if is_short && row.is_unfinished && !self.has_short_rows {
            return Err(Problem::at(
                row.line,
                CsvError::CutShort {
                    cells: row.width(),
                    expected: width,
                },
            ));
        }
        if self.header.separator == b' '
            && row.cells().filter(|cell| !cell.is_empty()).count()
                < self
                    .header
                    .labels
                    .iter()
                    .filter(|label| !label.text.is_empty())
                    .count()
            && self.has_readings()
        {
            return Err(Problem::at(row.line, CsvError::MissingCell));
        }
        self.has_short_rows |= is_short;
        let surplus = row.cell(width);
        if self.header.separator == b','
            && !surplus.is_empty()
            && surplus.bytes().all(|byte| byte.is_ascii_digit())
        {
            return Err(Problem::at(row.line, CsvError::SurplusNumber));
        }
        Ok(())
    }
}

impl Reader for Table {
    fn read(&mut self, points: &mut Vec<Point>) -> Result<Progress, Problem> {
        if !self.advance()? {
            return Ok(Progress::End);
        }
        if self.is_passed_over() {
            return Ok(Progress::More);
        }
        let at = match self.timing.place(&self.row, self.notation) {
            Ok(seconds) => Time::from_seconds(seconds),
            Err(cause) => return self.close(cause),
        };
        self.check_width()?;
        for (channel, source) in self.sources.iter().enumerate() {
            let value = self
                .notation
                .parse(&self.row.cell(source.index))
                .map_err(|error| {
                    let label = self.header.labels[source.index].text.clone();
                    Problem::at(self.row.line, CsvError::BadCell { label, error })
                })?;
            points.push(Point {
                channel,
                at,
                reading: source.conversion.reading(value),
            });
        }
        Ok(Progress::More)
    }

    fn take_remarks(&mut self) -> Vec<String> {
        std::mem::take(&mut self.remarks)
    }
}
