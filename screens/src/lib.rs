//! The pages (`pages/`), and what the hub's and the bed's web servers share.

mod description;
mod error;
mod files;
mod guard;
mod live;
mod readings;
mod settings;

use std::time::Duration;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;

pub use crate::description::described;
pub use crate::error::{ApiError, Asked, Body};
pub use crate::live::{Live, WaveFrame, Waves};
pub use crate::readings::Readings;
pub use crate::settings::{PreviewView, Proposal, SettingsView, SuggestionView};

const LARGEST_BODY_BYTES: usize = 128 * 1024;

/// How long a bed may take over a preview. A Pi needs a few seconds.
pub const PREVIEW_WITHIN: Duration = Duration::from_secs(30);

/// Adds the pages, with `front` at `/`, and the refusals and safeguards that every route shares.
pub fn with_pages(routes: Router, front: &'static str) -> Router {
    routes
        .fallback(async move |uri| files::file(&uri, front))
        .method_not_allowed_fallback(async || {
            ApiError(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method".into())
        })
        .layer(DefaultBodyLimit::max(LARGEST_BODY_BYTES))
        .layer(axum::middleware::from_fn(guard::same_origin_only))
}

/// A length in milliseconds, unless it is over `longest`.
pub fn milliseconds(what: &str, seconds: u32, longest: Duration) -> Result<u32, ApiError> {
    if u64::from(seconds) > longest.as_secs() {
        return Err(ApiError::invalid(format!("a {what} lasts at most {} seconds", longest.as_secs())));
    }
    Ok(seconds * 1000)
}
