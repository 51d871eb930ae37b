//! Reads the time of a row: a number, a clock time, or a date and a time.

use jiff::ToSpan;
use jiff::civil::Date;

use super::number::Notation;
use crate::error::TimeError;

const DAY: f64 = 86_400.0;
const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];

/// Seconds in the unit that a header names, if it names one.
pub(super) fn seconds_in(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "s" | "sec" | "secs" | "second" | "seconds" => Some(1.0),
        "ms" | "msec" | "millis" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "micros" | "microseconds" => Some(1e-6),
        "ns" | "nanoseconds" => Some(1e-9),
        "min" | "mins" | "minute" | "minutes" => Some(60.0),
        "h" | "hour" | "hours" => Some(3600.0),
        _ => None,
    }
}

/// Turns the time cells of successive rows into seconds on one scale.
#[derive(Clone, Debug)]
pub(super) struct Stamps {
    /// Seconds in one unit of a plain number.
    pub(super) unit: f64,
    /// "12:34" is minutes and seconds, not hours and minutes.
    pub(super) has_no_hours: bool,
    /// Days from the first row's.
    day: f64,
    date: Option<(String, Vec<Option<Date>>)>,
    last_clock: Option<f64>,
}

impl Stamps {
    pub(super) fn new() -> Self {
        Self {
            unit: 1.0,
            has_no_hours: false,
            day: 0.0,
            date: None,
            last_clock: None,
        }
    }

    pub(super) fn read(&mut self, text: &str, notation: Notation) -> Result<f64, TimeError> {
        let not_a_time = || TimeError::NotATime(text.to_owned());
        if !text.contains(':') {
            if let Ok(Some(number)) = notation.parse(text) {
                let seconds = number * self.unit;
                // A spreadsheet's fraction of a day has too few digits to land on the second.
                return Ok(if self.unit == DAY {
                    (seconds * 10.0).round() / 10.0
                } else {
                    seconds
                });
            }
            // Spreadsheets leave out the time of day at exactly midnight.
            self.follow_date(text).map_err(|_| not_a_time())?;
            return Ok(self.day * DAY);
        }
        let (clock, date) = split_clock(text, self.has_no_hours).ok_or_else(not_a_time)?;
        if date.contains(|c: char| c.is_alphanumeric()) {
            self.follow_date(&date)?;
        } else if self
            .last_clock
            .is_some_and(|last| last - clock > self.wrap() / 2.0)
        {
            self.day += self.wrap() / DAY;
        }
        self.last_clock = Some(clock);
        Ok(self.day * DAY + clock)
    }

    fn wrap(&self) -> f64 {
        if self.has_no_hours { 3600.0 } else { DAY }
    }

    /// Only the days between dates matter, so 01/02 followed by 02/02 needs no guess at which is the month.
    fn follow_date(&mut self, text: &str) -> Result<(), TimeError> {
        let text = text.trim_matches(|c: char| !c.is_alphanumeric());
        if self.date.as_ref().is_some_and(|(last, _)| last == text) {
            return Ok(());
        }
        let readings = date_readings(text);
        if readings.iter().all(Option::is_none) {
            return Err(TimeError::NotADate(text.to_owned()));
        }
        if let Some((last_text, last)) = &self.date {
            let days_between = |(from, to): (&Option<Date>, &Option<Date>)| {
                Some((*to)?.since((*from)?).ok()?.get_days())
            };
            let mut steps: Vec<i32> = last
                .iter()
                .zip(&readings)
                .filter_map(days_between)
                .collect();
            steps.sort_by_key(|days| (*days < 0, days.abs()));
            self.day += f64::from(match steps[..] {
                [days] | [days @ (0 | 1), _] => days,
                [days, other] if days == other || other < 0 => days,
                _ => {
                    return Err(TimeError::AmbiguousDate {
                        from: last_text.clone(),
                        to: text.to_owned(),
                    });
                }
            });
        }
        self.date = Some((text.to_owned(), readings));
        Ok(())
    }
}

/// The seconds since midnight, in UTC if there is an offset, and what is left of the text.
fn split_clock(text: &str, has_no_hours: bool) -> Option<(f64, String)> {
    let start = text[..text.find(':')?]
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .len();
    let bytes = text.as_bytes();
    let continues = |i: &usize| {
        bytes[*i].is_ascii_digit()
            || b":.,".contains(&bytes[*i]) && bytes.get(i + 1).is_some_and(u8::is_ascii_digit)
    };
    let end = (start..text.len())
        .find(|i| !continues(i))
        .unwrap_or(text.len());
    let fields: Vec<f64> = text[start..end]
        .split(':')
        .map(|f| f.replace(',', ".").parse().ok())
        .collect::<Option<_>>()?;
    let (mut hours, minutes, seconds) = match fields[..] {
        [minutes, seconds] if has_no_hours => (0.0, minutes, seconds),
        [hours, minutes] if minutes < 60.0 => (hours, minutes, 0.0),
        [hours, minutes, seconds] if minutes < 60.0 && seconds < 61.0 => (hours, minutes, seconds),
        _ => return None,
    };
    let after = text[end..]
        .trim_start()
        .to_lowercase()
        .replace("a.m.", "am")
        .replace("p.m.", "pm");
    let mut after = after.as_str();
    if let Some((half, rest)) = [("am", 0.0), ("pm", 12.0)]
        .iter()
        .find_map(|(mark, half)| Some((half, after.strip_prefix(mark)?)))
    {
        hours = hours % 12.0 + half;
        after = rest.trim_start();
    }
    after = ["utc", "gmt", "z"]
        .iter()
        .fold(after, |rest, zone| rest.strip_prefix(zone).unwrap_or(rest));
    let mut offset = 0.0;
    if let Some(zone) = after.strip_prefix(['+', '-']) {
        let digits = zone.replace(':', "");
        let (zone_hours, zone_minutes) = digits.split_at_checked(2)?;
        offset = zone_hours.parse::<f64>().ok()? * 3600.0
            + zone_minutes.parse::<f64>().unwrap_or(0.0) * 60.0;
        if after.starts_with('-') {
            offset = -offset;
        }
        after = "";
    }
    Some((
        hours * 3600.0 + minutes * 60.0 + seconds - offset,
        format!("{} {after}", text[..start].trim_end_matches('T')),
    ))
}

/// The date read day first, and month first. They are the same where the text leaves no doubt.
fn date_readings(text: &str) -> Vec<Option<Date>> {
    let lower = text.to_lowercase();
    let words: Vec<&str> = lower
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let month = words
        .iter()
        .find_map(|word| MONTHS.iter().position(|month| word.starts_with(month)));
    let number = |word: &&str| {
        word.trim_end_matches(char::is_alphabetic)
            .parse::<i32>()
            .ok()
    };
    let numbers: Vec<i32> = words.iter().filter_map(number).collect();
    let date = |year: i32, month: i32, day: i32| {
        let year = if year < 100 { year + 2000 } else { year };
        Date::new(
            year.try_into().ok()?,
            month.try_into().ok()?,
            day.try_into().ok()?,
        )
        .ok()
    };
    match (month.map(|index| index as i32 + 1), &numbers[..]) {
        (Some(month), &[year @ 100..=9999, day] | &[day, year]) => vec![date(year, month, day); 2],
        (None, &[year @ 100..=9999, month, day]) => vec![date(year, month, day); 2],
        (None, &[first, second, year]) => {
            vec![date(year, second, first), date(year, first, second)]
        }
        (None, &[packed @ 10_000_000..=99_991_231]) => {
            vec![date(packed / 10_000, packed / 100 % 100, packed % 100); 2]
        }
        // A spreadsheet's count of days.
        (None, &[days @ 20_000..=80_000]) => {
            vec![Date::constant(1899, 12, 30).checked_add(days.days()).ok(); 2]
        }
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apart(first: &str, second: &str) -> Result<f64, TimeError> {
        let mut stamps = Stamps::new();
        let notation = Notation::new(b';');
        let first = stamps.read(first, notation)?;
        Ok(stamps.read(second, notation)? - first)
    }

    #[test]
    fn midnight_is_crossed_in_every_spelling() {
        let pairs = [
            ("23:59:59", "00:00:01"),
            ("11:59:59 PM", "12:00:01 AM"),
            ("2024-02-28T23:59:59Z", "2024-02-29T00:00:01Z"),
            ("01/02/2024 23:59:59", "02/02/2024 00:00:01"),
            ("01/02/2024 23:59:59", "01/03/2024 00:00:01"),
            ("31.12.24 23:59:59,5", "01.01.25 00:00:01,5"),
            ("11:59:59PM May 31, 2023", "12:00:01AM Jun 1, 2023"),
            ("45365 23:59:59", "45366 00:00:01"),
            ("1/2/2024 23:59:58", "1/3/2024"),
            ("2024-10-27 02:59:59+02:00", "2024-10-27 02:00:01+01:00"),
        ];
        for (first, second) in pairs {
            assert_eq!(apart(first, second), Ok(2.0), "{first}");
        }
    }

    #[test]
    fn dates_that_could_be_days_or_months_apart_are_refused() {
        assert!(
            apart("01/02/2024 10:00", "01/05/2024 10:00")
                .unwrap_err()
                .to_string()
                .contains("either way round")
        );
        assert_eq!(
            apart("01/02/2024 10:00", "01/15/2024 10:00"),
            Ok(13.0 * DAY)
        );
    }
}
