//! Serves routes and pages over HTTP, within limits.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use service::{Connection, Listener, Peer};
use tokio_stream::StreamExt;
use tower_layer::Layer;

use crate::error::ApiError;
use crate::files;
use crate::guard::{Guard, Site};

const LARGEST_BODY_BYTES: usize = 128 * 1024;
const LARGEST_HEAD_BYTES: usize = 32 * 1024;
/// This is also how long a connection may be idle.
const HEAD_WITHIN: Duration = Duration::from_secs(30);
const ANSWER_WITHIN: Duration = Duration::from_secs(60);

/// Serves `routes` and the pages, for as long as the listener lasts.
pub async fn serve(mut listener: Listener, site: Site, routes: Router) {
    let front = site.front;
    let guard = Arc::new(Guard::new(site));
    let router = routes
        .fallback(async move |uri| files::file(&uri, front))
        .method_not_allowed_fallback(wrong_method)
        .layer(DefaultBodyLimit::max(LARGEST_BODY_BYTES))
        .layer(axum::middleware::from_fn_with_state(guard, guarded));

    while let Some(Ok(connection)) = listener.next().await {
        spawn_connection(connection, router.clone());
    }
}

fn spawn_connection(connection: Connection, router: Router) {
    let service = Extension(connection.peer.clone()).layer(router);
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(HEAD_WITHIN)
        .max_buf_size(LARGEST_HEAD_BYTES);
    let serving =
        http.serve_connection(TokioIo::new(connection), TowerToHyperService::new(service));
    tokio::spawn(serving.with_upgrades());
}

async fn wrong_method() -> ApiError {
    let cause = "this route does not take that method";
    ApiError(StatusCode::METHOD_NOT_ALLOWED, cause.into())
}

async fn guarded(
    State(guard): State<Arc<Guard>>,
    Extension(peer): Extension<Peer>,
    request: Request,
    next: Next,
) -> Response {
    let sibling = guard.sibling_origin(&request);
    let is_preflight = sibling.is_some() && request.method() == Method::OPTIONS;
    let mut response = match guard.check(peer.address.ip(), &request) {
        Ok(()) if is_preflight => StatusCode::NO_CONTENT.into_response(),
        Ok(()) => answer_in_time(request, next).await,
        Err(refusal) => ApiError::from(refusal).into_response(),
    };
    guard.add_headers(response.headers_mut(), sibling);
    response
}

async fn answer_in_time(request: Request, next: Next) -> Response {
    match tokio::time::timeout(ANSWER_WITHIN, next.run(request)).await {
        Ok(response) => response,
        Err(_) => {
            let cause = "the request has taken more than a minute";
            ApiError(StatusCode::REQUEST_TIMEOUT, cause.into()).into_response()
        }
    }
}
