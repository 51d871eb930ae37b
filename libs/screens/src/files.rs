//! The pages' files, built into the binary.

use axum::http::Uri;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};

use crate::error::ApiError;

static PAGES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/pages");

pub(crate) fn file(uri: &Uri, front: &str) -> Result<Response, ApiError> {
    let name = match uri.path().trim_start_matches('/') {
        "" => front,
        name => name,
    };
    let not_found = || ApiError::not_found("route", uri.path());
    let content_type = content_type(name, front).ok_or_else(not_found)?;
    let file = PAGES.get_file(name).ok_or_else(not_found)?;
    Ok(([(CONTENT_TYPE, content_type)], file.contents()).into_response())
}

/// None for a file that is not served, such as the front page of another kind of service.
fn content_type(name: &str, front: &str) -> Option<&'static str> {
    match name.rsplit('.').next()? {
        "html" if name == front => Some("text/html; charset=utf-8"),
        "css" => Some("text/css; charset=utf-8"),
        "js" => Some("text/javascript; charset=utf-8"),
        "svg" => Some("image/svg+xml"),
        _ => None,
    }
}
