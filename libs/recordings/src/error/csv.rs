//! What can be wrong with a table.

use alarm_engine::Parameter;

use crate::wording::{quote, quote_all};

/// What is wrong with a table's file, layout or values.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CsvError {
    #[error("the file is empty")]
    Empty,
    #[error("this is a workbook or an archive; save it as CSV")]
    Workbook,
    #[error("this is compressed; unpack it first")]
    Compressed,
    #[error("this is UTF-32 text; save it as UTF-8")]
    Utf32,
    #[error("this is not a text file, nor another format that Wardwatch reads")]
    NotText,
    /// The library that splits rows failed, and this is what it said.
    #[error("{message}")]
    UnreadableRow { message: String },
    #[error("a quotation mark here is never closed")]
    UnclosedQuote,
    #[error("the file has no rows")]
    NoRows,
    #[error(
        "no usable signal: found {}. Name the columns in a header (time, spo2, …), or use \
         --column NAME=COLUMN",
        quote_all(.first_cells)
    )]
    NoHeader { first_cells: Vec<String> },
    #[error("there are no rows of data below the header")]
    NoData,
    #[error("column {} shows rows of several patients; save one file for each", quote(.label))]
    SeveralPatients { label: String },
    #[error(
        "column {quoted} holds {value}, but {parameter} runs from {least} to {most} {unit}. Put \
         its unit in the header, as in \"Temp (°F)\", or leave it out with --column \
         ignore={quoted}",
        quoted = quote(.label)
    )]
    ImpossibleValues {
        label: String,
        value: f64,
        parameter: Parameter,
        least: f64,
        most: f64,
        unit: String,
    },
    #[error("the file is cut short: its last row has {cells} of {expected} cells")]
    CutShort { cells: usize, expected: usize },
    #[error(
        "this row lacks a cell, and spaces do not show which one; write a dash in its place, or \
         save the file with commas or tabs"
    )]
    MissingCell,
    #[error(
        "this row has more numbers than the header has columns; if its numbers have decimal \
         commas, save it with semicolons between the cells"
    )]
    SurplusNumber,
    #[error("column {}: {error}", quote(.label))]
    BadCell { label: String, error: NumberError },
}

/// Why a cell's text gives no number.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum NumberError {
    #[error("{} could be a decimal or a number in thousands; save it without the comma", quote(.0))]
    AmbiguousComma(String),
    #[error("{} is not a number", quote(.0))]
    NotANumber(String),
}

/// Why a table's rows, or one of them, cannot be given a time.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum TimeError {
    #[error("the rate must be between 0.00001 and 10,000 rows a second, not {0}")]
    ImpossibleRate(f64),
    #[error(
        "there is no time column; name it with --column time=COLUMN, or give the rows a second \
         with --rate"
    )]
    NoColumn,
    #[error("the time does not advance; give the rows a second with --rate")]
    DoesNotAdvance,
    #[error("the rows are {seconds:e} s apart; check the time column's unit")]
    ImpossiblePeriod { seconds: f64 },
    #[error("the times look like a clock without separators; write them as 23:59:59")]
    PackedClock,
    #[error("the times look like dates without separators; write them as 2024-01-31 23:59:59")]
    PackedDate,
    #[error(
        "the time advances by {step} a row, which could be seconds or milliseconds; call the \
         column \"time (s)\" or \"time (ms)\", or give the rows a second with --rate"
    )]
    AmbiguousUnit { step: f64 },
    #[error("this row has no time")]
    Missing,
    /// The rows are counted, and this one has no number in it.
    #[error("{} is not a number", quote(.first_cell))]
    NotData { first_cell: String },
    #[error("{} is not a time", quote(.0))]
    NotATime(String),
    #[error("{} is not a date", quote(.0))]
    NotADate(String),
    #[error(
        "from {} to {}, day and month could be either way round; write dates as 2024-01-31",
        quote(.from),
        quote(.to)
    )]
    AmbiguousDate { from: String, to: String },
    #[error(
        "the time goes back by {seconds} s; rows must be oldest first, on a clock that is not \
         reset"
    )]
    GoesBack { seconds: f64 },
    #[error(
        "this row is more than 400 days after the first; check its time, and the time column's \
         unit"
    )]
    TooLate,
}
