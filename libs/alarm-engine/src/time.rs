//! Monitoring time, and durations as people write and read them.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// An instant on a monotonic clock that starts with the monitoring or the recording.
///
/// It counts whole microseconds, so that "longer than 4 s" has the same answer on every machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(u64);

impl Time {
    /// The start.
    pub const ZERO: Self = Self(0);

    /// The instant this many seconds after the start, or the start for a negative number.
    pub fn from_seconds(seconds: f64) -> Self {
        Self((seconds * 1e6).round() as u64)
    }

    /// Seconds since the start.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// The earliest instant after this one.
    pub fn just_after(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

fn micros(duration: Duration) -> u64 {
    u64::try_from(duration.as_micros()).unwrap_or(u64::MAX)
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(micros(duration)))
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(micros(duration)))
    }
}

impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

/// A duration in a settings file, written with its unit: `"90s"`, `"2m 30s"`, `"1.5h"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span(pub Duration);

impl Span {
    /// Longer than any setting needs, and short enough that no arithmetic on it overflows.
    const LONGEST: Duration = Duration::from_secs(7 * 24 * 3600);

    /// A whole number of seconds.
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(SpanVisitor)
    }
}

struct SpanVisitor;

impl serde::de::Visitor<'_> for SpanVisitor {
    type Value = Span;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a duration with its unit, in quotes, such as \"30s\" or \"5m\"")
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Span, E> {
        match humantime::parse_duration(text.trim()) {
            Ok(duration) if duration <= Span::LONGEST => Ok(Span(duration)),
            Ok(_) => Err(E::custom(format!("{text:?} is longer than 7 days"))),
            Err(_) => Err(E::custom(format!(
                "{text:?} is not a duration; write it like \"30s\" or \"5m\""
            ))),
        }
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&humantime::format_duration(self.0))
    }
}

impl fmt::Display for Span {
    /// As a nurse would say it: "5 s", "90 s", "4 min", "2 h 10 min".
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let exact = self.0.as_secs_f64();
        if exact > 0.0 && exact < 0.05 {
            return f.write_str("under 0.1 s");
        }
        if exact < 10.0 {
            return write!(f, "{} s", (exact * 10.0).round() / 10.0);
        }
        let whole = exact.round() as u64;
        if whole < 120 {
            return write!(f, "{whole} s");
        }

        let hours = whole / 3600;
        let minutes = whole % 3600 / 60;
        let seconds = whole % 60;
        if hours == 0 && seconds == 0 {
            write!(f, "{minutes} min")
        } else if hours == 0 {
            write!(f, "{minutes} min {seconds} s")
        } else if minutes == 0 {
            write!(f, "{hours} h")
        } else {
            write!(f, "{hours} h {minutes} min")
        }
    }
}

pub(crate) const fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_as_a_nurse_would_say_them() {
        let said = |seconds| Span(Duration::from_secs_f64(seconds)).to_string();
        assert_eq!(said(0.008), "under 0.1 s");
        assert_eq!(said(4.0), "4 s");
        assert_eq!(said(2.5), "2.5 s");
        assert_eq!(said(90.0), "90 s");
        assert_eq!(said(240.0), "4 min");
        assert_eq!(said(250.0), "4 min 10 s");
        assert_eq!(said(7800.0), "2 h 10 min");
    }

    #[test]
    fn a_duration_needs_a_unit_and_a_sane_size() {
        let read = |text| serde_json::from_str::<Span>(text).map_err(|error| error.to_string());
        assert_eq!(read("\"1.5m\""), Ok(Span::seconds(90)));
        assert!(read("30").unwrap_err().contains("with its unit"));
        assert!(read("\"30\"").unwrap_err().contains("not a duration"));
        assert!(read("\"5M\"").unwrap_err().contains("longer than 7 days"));
    }
}
