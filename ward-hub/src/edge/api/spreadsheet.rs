//! CSV that a spreadsheet opens without running or rewriting anything.

use axum::http::HeaderName;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};

/// Without it, Excel takes the file for the computer's old code page.
pub(super) const BYTE_ORDER_MARK: &str = "\u{feff}";

/// `name` is not escaped, so it must be the hub's own words.
pub(super) fn headers(name: &str) -> [(HeaderName, String); 2] {
    [
        (CONTENT_TYPE, "text/csv; charset=utf-8".into()),
        (
            CONTENT_DISPOSITION,
            format!("attachment; filename=\"{name}.csv\""),
        ),
    ]
}

/// Somebody's text. An apostrophe goes before what would become a formula, a date or another
/// number.
pub(super) fn text(cell: &str) -> String {
    let start = cell.trim_start();
    let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || cell.starts_with(['\t', '\r']);
    let is_plain_number = cell
        .parse::<u32>()
        .is_ok_and(|number| number.to_string() == cell);
    let looks_numeric = cell.contains(|c: char| c.is_ascii_digit())
        && (!cell.contains(char::is_alphabetic) || cell.parse::<f64>().is_ok());
    // Where the separator is a semicolon, a spreadsheet begins a new cell after one.
    let cell = cell.replace(';', ";'");
    if is_formula || (looks_numeric && !is_plain_number) {
        format!("'{cell}")
    } else {
        cell
    }
}

pub(super) fn number(value: Option<f64>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub(super) fn encode(rows: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new()
        .flexible(true)
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::new());
    for row in rows {
        let _writing_to_memory_cannot_fail = writer.write_record(row);
    }
    writer.into_inner().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_ordinary_ones_stay_as_they_are() {
        for name in ["=1+1", " @SUM(A1)", "-2", "+A1", "3-1", "1/2", "007", "1E3"] {
            assert_eq!(text(name), format!("'{name}"));
        }
        for name in ["12", "12A", "Süd 3", "spo2_low"] {
            assert_eq!(text(name), name);
        }
        assert_eq!(
            encode([vec![text("a,\"b\";=1"), number(None)]]),
            b"\"a,\"\"b\"\";'=1\",\r\n"
        );
    }
}
