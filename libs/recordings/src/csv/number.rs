//! Numbers as spreadsheets and devices write them.

use crate::error::NumberError;

const NO_VALUE: [&str; 16] = [
    "", "na", "n/a", "n.a.", "#n/a", "null", "none", "nil", "?", "-?-", ".", "\\n", "missing",
    "<na>", "#nv", "invalid",
];

/// Which character a file uses before the decimals, as far as its cells have shown.
#[derive(Clone, Copy, Debug)]
pub(super) struct Notation {
    mark: Option<char>,
    commas_separate_cells: bool,
}

impl Notation {
    pub(super) fn new(separator: u8) -> Self {
        Self {
            mark: None,
            commas_separate_cells: separator == b',',
        }
    }

    /// Learns from a cell whose mark cannot be a thousands separator.
    pub(super) fn learn(&mut self, cell: &str) {
        let is_numeric = cell
            .chars()
            .all(|c| c.is_ascii_digit() || matches!(c, '.' | ',' | '-' | '+'));
        let mark = cell
            .chars()
            .rfind(|c| matches!(c, '.' | ','))
            .filter(|mark| cell.matches(*mark).count() == 1);
        if self.mark.is_none()
            && let Some(mark) = mark
            && is_numeric
            && !is_grouped(cell, mark)
        {
            self.mark = Some(mark);
        }
    }

    /// The cell's number, or none if it says that there is none.
    pub(super) fn parse(self, cell: &str) -> Result<Option<f64>, NumberError> {
        if let (Ok(value), None | Some('.')) = (cell.parse::<f64>(), self.mark) {
            return Ok(value.is_finite().then_some(value));
        }
        let lower = cell.to_lowercase();
        if NO_VALUE.contains(&lower.as_str())
            || lower == "nan"
            || lower.chars().all(|c| matches!(c, '-' | '–' | '—' | ' '))
        {
            return Ok(None);
        }
        let bare = ["%", "bpm", "/min", "mmhg", "°c"]
            .iter()
            .fold(lower.as_str(), |text, unit| text.trim_end_matches(unit));
        let mut text = bare.trim().replace('−', "-");
        let mark = match (text.rfind('.'), text.rfind(',')) {
            (Some(dot), Some(comma)) => {
                if dot > comma {
                    '.'
                } else {
                    ','
                }
            }
            (Some(_), None) if self.mark == Some(',') && is_grouped(&text, '.') => ',',
            (None, Some(_)) if !is_grouped(&text, ',') => ',',
            (None, Some(_)) => match self.mark {
                Some(mark) => mark,
                None if !self.commas_separate_cells => ',',
                None => {
                    return Err(NumberError::AmbiguousComma(cell.to_owned()));
                }
            },
            (Some(_) | None, None) => '.',
        };
        let whole = text.split(mark).next().unwrap_or_default().to_owned();
        if let Some(separator) = ['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’']
            .into_iter()
            .find(|c| is_grouped(&whole, *c))
        {
            text = text.replace(separator, "");
        }
        match text.replace(mark, ".").parse::<f64>() {
            Ok(value) => Ok(value.is_finite().then_some(value)),
            Err(_) => Err(NumberError::NotANumber(cell.to_owned())),
        }
    }
}

/// Whether `separator` divides the text as it would thousands: "12,345", but not "0,345" or "12,34".
fn is_grouped(text: &str, separator: char) -> bool {
    let mut groups = text.trim_start_matches(['-', '+']).split(separator);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let starts_well = groups
        .next()
        .is_some_and(|g| (1..=3).contains(&g.len()) && is_digits(g) && !g.starts_with('0'));
    starts_well
        && text.contains(separator)
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(separator: u8, seen: &str, cell: &str) -> Result<Option<f64>, NumberError> {
        let mut notation = Notation::new(separator);
        notation.learn(seen);
        notation.parse(cell)
    }

    #[test]
    fn the_rest_of_the_file_says_whether_a_comma_is_decimal() {
        assert_eq!(parse(b';', "36,8", "120,125"), Ok(Some(120.125)));
        assert_eq!(parse(b';', "36,8", "120.125"), Ok(Some(120_125.0)));
        assert_eq!(parse(b',', "36.8", "120,125"), Ok(Some(120_125.0)));
        assert!(
            parse(b',', "36", "120,125")
                .unwrap_err()
                .to_string()
                .contains("decimal or a number in thousands")
        );
    }

    #[test]
    fn decorated_numbers_are_numbers_and_words_are_not() {
        let cells = [
            "97 %", "−0,5", "1 234,5", "1.234,5", "9.7E1", "--", "NaN", "N/A",
        ];
        let values = [
            Some(97.0),
            Some(-0.5),
            Some(1234.5),
            Some(1234.5),
            Some(97.0),
            None,
            None,
            None,
        ];
        assert_eq!(cells.map(|cell| parse(b';', "", cell).unwrap()), values);
        assert!(
            ["9O", "97 98", "1,2,3", "high"]
                .iter()
                .all(|cell| parse(b';', "", cell).is_err())
        );
    }
}
