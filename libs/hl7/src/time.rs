//! Writes and reads HL7's times.

use jiff::Timestamp;
use jiff::civil::{DateTime, date};

/// A time in UTC, to the second.
pub fn timestamp(unix_ms: u64) -> String {
    let time = i64::try_from(unix_ms)
        .ok()
        .and_then(|ms| Timestamp::from_millisecond(ms).ok())
        .unwrap_or_default();
    time.strftime("%Y%m%d%H%M%S+0000").to_string()
}

/// The seconds since 1970 of an HL7 time. Without an offset it is taken as UTC, so compare only
/// times of one sender.
pub fn seconds_of(time: &str) -> Option<i64> {
    let offset_at = time.find(['+', '-']).unwrap_or(time.len());
    let (local, offset) = time.split_at(offset_at);
    let digits = local.split('.').next()?;
    // A time may stop after its day, its hour or its minute, but no earlier.
    if digits.len() < 8 {
        return None;
    }

    let local = DateTime::strptime("%Y%m%d%H%M%S", format!("{digits:0<14}")).ok()?;
    let seconds = local.duration_since(date(1970, 1, 1).into()).as_secs();
    let offset = i64::from(offset.parse::<i16>().unwrap_or(0));
    let offset_seconds = offset / 100 * 3600 + offset % 100 * 60;
    Some(seconds - offset_seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_honour_their_offset_and_their_precision() {
        assert_eq!(seconds_of("19700101010000.25+0100"), Some(0));
        assert_eq!(seconds_of("197001010001"), Some(60));
        assert_eq!(seconds_of("19700101000000-0030"), Some(1800));
        for unreadable in ["", "1970", "19701301", "yesterday"] {
            assert_eq!(seconds_of(unreadable), None);
        }
    }
}
