//! Keeps other web sites, open in the same browser, away.

use axum::extract::Request;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, HOST, ORIGIN, X_CONTENT_TYPE_OPTIONS};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::Response;

use crate::ApiError;

const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

pub(crate) async fn same_origin_only(request: Request, next: Next) -> Result<Response, ApiError> {
    let [host, origin] =
        [HOST, ORIGIN].map(|name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?")));
    // A site can point its own name at 127.0.0.1, and would then be of the same origin.
    if host.is_some_and(|host| !host.parse::<Authority>().is_ok_and(|authority| service::is_loopback(authority.host())))
    {
        return Err(ApiError(
            StatusCode::FORBIDDEN,
            "this server answers only to localhost or a loopback address".into(),
        ));
    }
    // Programs send no Origin, and a browser always does when it writes or opens a WebSocket.
    if origin.is_some_and(|origin| host.is_none() || origin.strip_prefix("http://") != host) {
        return Err(ApiError(StatusCode::FORBIDDEN, "this request comes from another web site".into()));
    }
    let mut response = next.run(request).await;
    let safeguards =
        [(CONTENT_SECURITY_POLICY, POLICY), (X_CONTENT_TYPE_OPTIONS, "nosniff"), (CACHE_CONTROL, "no-store")];
    response.headers_mut().extend(safeguards.map(|(name, value)| (name, HeaderValue::from_static(value))));
    Ok(response)
}
