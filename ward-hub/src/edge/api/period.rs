//! Times as the API writes and reads them.

use std::ops::Range;
use std::time::{Duration, UNIX_EPOCH};

use screens::ApiError;
use serde::Deserialize;
use utoipa::IntoParams;

pub(super) const MINUTE_MS: u64 = 60_000;
pub(super) const DAY_MS: u64 = 24 * 60 * MINUTE_MS;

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
    /// Without `from`, it lasts `usual_ms` up to `to`. Without `to`, it lasts that long from `from`, or ends now.
    pub(super) fn range(&self, usual_ms: u64, longest_ms: u64) -> Result<Range<u64>, ApiError> {
        let read = |text: &String| {
            let time = humantime::parse_rfc3339(text)
                .ok()
                .and_then(|time| time.duration_since(UNIX_EPOCH).ok());
            time.map(|time| time.as_millis() as u64).ok_or_else(|| {
                ApiError::invalid("from and to must be in UTC, like 2024-01-31T23:59:59Z")
            })
        };
        let (from, to) = (
            self.from.as_ref().map(read).transpose()?,
            self.to.as_ref().map(read).transpose()?,
        );
        let to = to
            .or(from.map(|from| from + usual_ms))
            .unwrap_or_else(|| service::unix_ms() + 1);
        let from = from.unwrap_or(to.saturating_sub(usual_ms));
        if from >= to || to - from > longest_ms || to > LAST_MS {
            let longest = if longest_ms >= DAY_MS {
                format!("{} days", longest_ms / DAY_MS)
            } else {
                format!("{} minutes", longest_ms / MINUTE_MS)
            };
            return Err(ApiError::invalid(format!(
                "to must be after from, by at most {longest}"
            )));
        }
        Ok(from..to)
    }
}

/// The year 9000. Times much later cannot be written.
const LAST_MS: u64 = 221_845_392_000_000;
