//! Finds a table's separator, header and time column.

use super::number::Notation;
use super::rows::{Row, Text};
use super::stamp::seconds_in;
use crate::error::{CsvError, Problem};
use crate::label::Label;
use crate::options::Options;

/// Titles, patient details and summaries above the header may take this many rows.
const MOST_ROWS_ABOVE: usize = 200;
const SEPARATORS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
const TIME_NAMES: &str = "time timestamp datetime dateandtime t elapsed elapsedtime timeelapsed clock clocktime timeofday \
                          localtime utc timeutc timestamputc epoch unixtime ts zeit uhrzeit heure temps hora tiempo tijd tid";
const DATE_NAMES: &str = "date day datum fecha";

#[derive(Debug)]
pub(super) struct Header {
    pub(super) separator: u8,
    /// The last line before the data; 0 if there is no header.
    pub(super) line: u64,
    pub(super) labels: Vec<Label>,
}

impl Header {
    pub(super) fn find(text: &Text, options: &Options) -> Result<Self, Problem> {
        let mut best: Option<(usize, Self)> = None;
        let mut first_row = None;
        for separator in SEPARATORS {
            // Spaces also occur inside labels, so they separate only when nothing else does.
            if separator == b' ' && best.as_ref().is_some_and(|(merit, _)| *merit > 1) {
                break;
            }
            let mut reader = text.trial(separator);
            let mut rows = Vec::new();
            let mut row = Row::default();
            while rows.len() < MOST_ROWS_ABOVE && reader.next(&mut row).unwrap_or(false) {
                rows.push(row.clone());
            }
            first_row = first_row.or(rows.first().cloned());
            for (merit, header) in (0..rows.len())
                .filter_map(|index| Self::candidate(separator, &rows[index..], index, options))
            {
                if best.as_ref().is_none_or(|(most, _)| merit > *most) {
                    best = Some((merit, header));
                }
            }
        }
        match (best, first_row) {
            (Some((_, header)), _) => Ok(header),
            (None, None) => Err(CsvError::NoRows.into()),
            (None, Some(row)) => {
                let first_cells = row.cells().take(12).map(String::from).collect();
                Err(Problem::at(row.line, CsvError::NoHeader { first_cells }))
            }
        }
    }

    /// The first of `rows` as a header, with how many of its cells speak for that.
    fn candidate(
        separator: u8,
        rows: &[Row],
        index: usize,
        options: &Options,
    ) -> Option<(usize, Self)> {
        let has_numbers = |row: &Row| {
            row.cells()
                .any(|cell| matches!(Notation::new(b';').parse(&cell), Ok(Some(_))))
        };
        let numbered = |column: &str| {
            column
                .parse::<usize>()
                .is_ok_and(|number| number <= rows[0].width())
        };
        let by_number = !options.columns.is_empty()
            && options
                .columns
                .iter()
                .all(|choice| numbered(&choice.column));
        if index == 0 && by_number && has_numbers(&rows[0]) {
            let labels = (1..=rows[0].width())
                .map(|number| Label::new(&format!("column {number}")))
                .collect();
            return Some((
                options.columns.len() + 1,
                Self {
                    separator,
                    line: 0,
                    labels,
                },
            ));
        }
        let mut labels: Vec<Label> = rows[0]
            .cells()
            .map(|cell| Label::new(cell.trim_start_matches('#')))
            .collect();
        let chosen = |label: &Label| {
            options
                .columns
                .iter()
                .any(|choice| choice.column.eq_ignore_ascii_case(&label.text))
        };
        let signals = labels
            .iter()
            .filter(|label| label.is_signal(&options.catalogue) || chosen(label))
            .count();
        let signals = signals + usize::from(by_number && index == 0);
        // "SpO2, 96" in a summary above the table is not its header.
        if signals == 0
            || has_numbers(&rows[0])
                && rows
                    .get(1)
                    .is_none_or(|next| next.cells().filter(|c| !c.is_empty()).count() <= 2)
        {
            return None;
        }
        let mut line = rows[0].line;
        let is_units = |row: &&Row| {
            !row.cells().any(|cell| {
                cell.starts_with(|c: char| c.is_ascii_digit()) && !cell.starts_with("1/")
            })
        };
        if let Some(units) = rows
            .get(1)
            .filter(is_units)
            .filter(|row| row.width() > 1 && !has_numbers(row))
        {
            line = units.line;
            for (label, unit) in labels
                .iter_mut()
                .zip(units.cells())
                .filter(|(label, _)| label.unit.is_empty())
            {
                unit.trim_matches(['(', ')', '[', ']'])
                    .clone_into(&mut label.unit);
            }
        }
        let header = Self {
            separator,
            line,
            labels,
        };
        Some((signals + header.time_columns(options).len(), header))
    }

    /// The column of the time, or those of the date and the time of day, in that order.
    pub(super) fn time_columns(&self, options: &Options) -> Vec<usize> {
        let chosen = options
            .columns
            .iter()
            .filter(|choice| choice.name == "time");
        let find = |is_it: &dyn Fn(usize, &Label) -> bool| {
            self.labels
                .iter()
                .enumerate()
                .position(|(i, label)| is_it(i, label))
        };
        if chosen.clone().next().is_some() {
            return chosen
                .filter_map(|choice| find(&|index, label| choice.matches(index, &label.text)))
                .collect();
        }
        let among =
            |names: &str, label: &Label| names.split_whitespace().any(|name| name == label.name);
        let time = find(&|_, label| {
            among(TIME_NAMES, label) && !["°C", "C"].contains(&label.unit.as_str())
        })
        .or_else(|| {
            find(&|_, label| seconds_in(&label.name).is_some() || label.name.ends_with("timestamp"))
        });
        find(&|_, label| among(DATE_NAMES, label))
            .into_iter()
            .chain(time)
            .collect()
    }
}
