//! How many rows one answer may have.

use screens::ApiError;

pub(super) const MOST_ROWS: usize = 5000;

/// Checks the `limit` of a query.
pub(super) fn page_size(limit: usize) -> Result<usize, ApiError> {
    match limit {
        1..=MOST_ROWS => Ok(limit),
        _ => Err(ApiError::invalid(format!(
            "limit must be from 1 to {MOST_ROWS}"
        ))),
    }
}
