//! The pages' files, built into the binary.

use axum::http::Uri;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};

use crate::ApiError;

static PAGES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/pages");

pub(crate) fn file(uri: &Uri, front: &str) -> Result<Response, ApiError> {
    let name = Some(uri.path().trim_start_matches('/'))
        .filter(|path| !path.is_empty())
        .unwrap_or(front);
    let content_type = match name.rsplit('.').next() {
        Some("html") if name == front => Some("text/html; charset=utf-8"),
        Some("css") => Some("text/css; charset=utf-8"),
        Some("js") => Some("text/javascript; charset=utf-8"),
        Some("svg") => Some("image/svg+xml"),
        _ => None,
    };
    let (content_type, file) = content_type
        .zip(PAGES.get_file(name))
        .ok_or_else(|| ApiError::not_found("route", uri.path()))?;
    Ok(([(CONTENT_TYPE, content_type)], file.contents()).into_response())
}
