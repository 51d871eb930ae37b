//! For how long, and in how much room, the hub keeps what has happened.

use alarm_engine::Span;
use serde::Deserialize;

/// The `[history]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Retention {
    #[serde(deserialize_with = "long_span")]
    pub(crate) keep_trends: Span,
    pub(crate) budget_mib: u32,
    /// Incidents and the audit.
    #[serde(deserialize_with = "long_span")]
    pub(crate) keep_records: Span,
}

/// A rule's durations end at a week, and these must not.
fn long_span<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Span, D::Error> {
    let text = String::deserialize(deserializer)?;
    match humantime::parse_duration(&text) {
        Ok(length) if length.as_secs() <= 101 * 365 * 86_400 => Ok(Span(length)),
        _ => Err(serde::de::Error::custom(format!(
            "{text:?} is not a duration of up to 100 years, such as \"366d\""
        ))),
    }
}

impl Default for Retention {
    fn default() -> Self {
        Self {
            keep_trends: Span::seconds(7 * 86_400),
            budget_mib: 2048,
            keep_records: Span::seconds(366 * 86_400),
        }
    }
}
