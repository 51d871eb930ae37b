//! The central station's files, built into the binary.

use axum::http::Uri;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;

use super::ApiError;

macro_rules! embedded {
    ($($name:literal),* $(,)?) => { [$(($name, include_str!(concat!("../../station/", $name)))),*] };
}

const FILES: &[(&str, &str)] = &embedded![
    "index.html",
    "icon.svg",
    "station.css",
    "main.js",
    "dom.js",
    "hub.js",
    "incidents.js",
    "settings.js",
    "sound.js",
    "sweep.js",
    "tile.js"
];

pub(super) async fn file(uri: Uri) -> Result<impl IntoResponse, ApiError> {
    let wanted = Some(uri.path().trim_start_matches('/')).filter(|path| !path.is_empty()).unwrap_or("index.html");
    let (name, text) =
        FILES.iter().find(|(name, _)| *name == wanted).ok_or_else(|| ApiError::not_found("route", uri.path()))?;
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(([(CONTENT_TYPE, content_type)], *text))
}
