//! The pages (`pages/`), and what the hub's and the bed's web servers share.

mod description;
mod error;
mod extract;
mod files;
mod guard;
mod live;
mod readings;
mod server;
mod settings;

use std::time::Duration;

use axum::http::header::CONTENT_TYPE;

pub use crate::description::described;
pub use crate::error::ApiError;
pub use crate::extract::{Asked, Body};
pub use crate::guard::{IsSibling, Site};
pub use crate::live::{Live, WaveFrame, Waves};
pub use crate::readings::Readings;
pub use crate::server::serve;
pub use crate::settings::{PreviewView, Proposal, SettingsView, SuggestionView};

/// How long a bed may take over a preview. A Pi needs a few seconds.
pub const PREVIEW_WITHIN: Duration = Duration::from_secs(30);

/// Answers `/metrics`.
pub fn metrics(
    telemetry: &service::Telemetry,
) -> Result<impl axum::response::IntoResponse + use<>, ApiError> {
    let text = telemetry.prometheus_text().map_err(ApiError::unavailable)?;
    let headers = [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")];
    Ok((headers, text))
}

/// A length in milliseconds, unless it is over `longest`.
pub fn milliseconds(what: &str, seconds: u32, longest: Duration) -> Result<u32, ApiError> {
    if u64::from(seconds) > longest.as_secs() {
        return Err(ApiError::invalid(format!(
            "a {what} lasts at most {} seconds",
            longest.as_secs()
        )));
    }
    Ok(seconds * 1000)
}
