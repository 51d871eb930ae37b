//! Times as the API writes and reads them.

use std::ops::Range;
use std::time::{Duration, UNIX_EPOCH};

use screens::ApiError;
use serde::Deserialize;
use utoipa::IntoParams;

pub(super) const MINUTE_MS: u64 = 60_000;
pub(super) const DAY_MS: u64 = 24 * 60 * MINUTE_MS;
/// The year 9000. Times much later cannot be written.
const LAST_MS: u64 = 221_845_392_000_000;

pub(super) fn timestamp(unix_ms: u64) -> String {
    humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(unix_ms)).to_string()
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Period {
    /// In UTC, like `2024-01-31T23:59:59Z`.
    pub(super) from: Option<String>,
    /// Without it, the route's usual length after `from`, or else now.
    pub(super) to: Option<String>,
}

impl Period {
    /// Without `from`, it lasts `usual_ms` up to `to`. Without `to`, it lasts that long from
    /// `from`, or ends now.
    pub(super) fn range(&self, usual_ms: u64, longest_ms: u64) -> Result<Range<u64>, ApiError> {
        let from = self.from.as_deref().map(parse_time).transpose()?;
        let to = self.to.as_deref().map(parse_time).transpose()?;
        let to = match (from, to) {
            (_, Some(to)) => to,
            (Some(from), None) => from + usual_ms,
            (None, None) => service::unix_ms() + 1,
        };
        let from = from.unwrap_or(to.saturating_sub(usual_ms));

        if from >= to || to - from > longest_ms || to > LAST_MS {
            let longest = in_words(longest_ms);
            return Err(ApiError::invalid(format!(
                "to must be after from, by at most {longest}"
            )));
        }
        Ok(from..to)
    }
}

fn parse_time(text: &str) -> Result<u64, ApiError> {
    if let Ok(time) = humantime::parse_rfc3339(text)
        && let Ok(since_epoch) = time.duration_since(UNIX_EPOCH)
    {
        return Ok(since_epoch.as_millis() as u64);
    }
    Err(ApiError::invalid(
        "from and to must be in UTC, like 2024-01-31T23:59:59Z",
    ))
}

fn in_words(length_ms: u64) -> String {
    if length_ms >= DAY_MS {
        format!("{} days", length_ms / DAY_MS)
    } else {
        format!("{} minutes", length_ms / MINUTE_MS)
    }
}
