//! Serves routes and pages over HTTP, within limits, and keeps other web sites in the same browser away.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::header::{
    self, ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_SECURITY_POLICY, HOST, ORIGIN,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::uri::Authority;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use service::{Allowance, Clock, Listener, Peer, Tls};
use tokio_stream::StreamExt;

use crate::{ApiError, files};

const POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";
const FOR_SIBLINGS: [(HeaderName, &str); 4] = [
    (
        header::ACCESS_CONTROL_ALLOW_METHODS,
        "GET, POST, PUT, DELETE",
    ),
    (
        header::ACCESS_CONTROL_ALLOW_HEADERS,
        "authorization, content-type",
    ),
    (header::ACCESS_CONTROL_EXPOSE_HEADERS, "content-disposition"),
    (header::ACCESS_CONTROL_MAX_AGE, "600"),
];
const LARGEST_BODY_BYTES: usize = 128 * 1024;
const LARGEST_HEAD_BYTES: usize = 32 * 1024;
/// Also how long a connection may be idle.
const HEAD_WITHIN: Duration = Duration::from_secs(30);
const ANSWER_WITHIN: Duration = Duration::from_secs(60);
/// For each other machine. A station that loads makes about 50 requests, and then a few a second.
const REQUESTS: Allowance = Allowance::new(100.0, 1000.0);

/// Says whether an origin is that of another hub of the same ward.
pub type IsSibling = Box<dyn Fn(&str) -> bool + Send + Sync>;

/// What is served, and to whom.
pub struct Site {
    /// The page at `/`.
    pub front: &'static str,
    /// With it, the names in its certificate are this site's too.
    pub tls: Option<Tls>,
    /// With it, this site's pages may turn to another hub, and that hub's pages to this one.
    pub is_sibling: Option<IsSibling>,
}

struct Guard {
    site: Site,
    policy: HeaderValue,
    clock: Clock,
    allowances: Mutex<HashMap<IpAddr, Allowance>>,
}

/// Serves `routes` and the pages, for as long as the listener lasts.
pub async fn serve(mut listener: Listener, site: Site, routes: Router) {
    let (front, guard) = (site.front, Arc::new(Guard::new(site)));
    let router = routes
        .fallback(async move |uri| files::file(&uri, front))
        .method_not_allowed_fallback(async || {
            ApiError(
                StatusCode::METHOD_NOT_ALLOWED,
                "this route does not take that method".into(),
            )
        })
        .layer(DefaultBodyLimit::max(LARGEST_BODY_BYTES))
        .layer(axum::middleware::from_fn_with_state(guard, guarded));
    while let Some(Ok(connection)) = listener.next().await {
        let service =
            tower_layer::Layer::layer(&Extension(connection.peer.clone()), router.clone());
        let mut http = hyper::server::conn::http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(HEAD_WITHIN)
            .max_buf_size(LARGEST_HEAD_BYTES);
        tokio::spawn(
            http.serve_connection(TokioIo::new(connection), TowerToHyperService::new(service))
                .with_upgrades(),
        );
    }
}

async fn guarded(
    State(guard): State<Arc<Guard>>,
    Extension(peer): Extension<Peer>,
    request: Request,
    next: Next,
) -> Response {
    let late = |_| {
        ApiError(
            StatusCode::REQUEST_TIMEOUT,
            "the request has taken more than a minute".into(),
        )
        .into_response()
    };
    let sibling = request
        .headers()
        .get(ORIGIN)
        .filter(|origin| guard.is_sibling(origin.to_str().ok()))
        .cloned();
    let mut response = match guard
        .check_rate(peer.address.ip())
        .and_then(|()| guard.check_site(&request))
    {
        Ok(()) if sibling.is_some() && request.method() == Method::OPTIONS => {
            StatusCode::NO_CONTENT.into_response()
        }
        Ok(()) => tokio::time::timeout(ANSWER_WITHIN, next.run(request))
            .await
            .unwrap_or_else(late),
        Err(refusal) => refusal.into_response(),
    };
    let headers = response.headers_mut();
    headers.insert(CONTENT_SECURITY_POLICY, guard.policy.clone());
    let for_sibling = sibling
        .map(|origin| headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin))
        .map(|_| FOR_SIBLINGS);
    let fixed = [
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CACHE_CONTROL, "no-store"),
    ]
    .into_iter()
    .chain(for_sibling.into_iter().flatten());
    headers.extend(fixed.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

impl Guard {
    fn new(site: Site) -> Self {
        // A page outlives the list of hubs that was known when it was served, so they cannot be named one by one.
        let others = match (&site.is_sibling, &site.tls) {
            (None, _) => "",
            (Some(_), Some(_)) => "; connect-src https: wss:",
            (Some(_), None) => "; connect-src http: ws:",
        };
        let policy = HeaderValue::try_from(format!("{POLICY}{others}"))
            .unwrap_or(HeaderValue::from_static(POLICY));
        Self {
            site,
            policy,
            clock: Clock::start(),
            allowances: Mutex::default(),
        }
    }

    fn is_sibling(&self, origin: Option<&str>) -> bool {
        self.site
            .is_sibling
            .as_ref()
            .zip(origin)
            .is_some_and(|(is_sibling, origin)| is_sibling(origin))
    }

    fn check_rate(&self, ip: IpAddr) -> Result<(), ApiError> {
        if ip.to_canonical().is_loopback() {
            return Ok(());
        }
        let (mut allowances, now) = (
            self.allowances
                .lock()
                .unwrap_or_else(PoisonError::into_inner),
            self.clock.now(),
        );
        if !allowances.contains_key(&ip) {
            allowances.retain(|_, allowance| !allowance.is_full(now));
        }
        let refusal = |_| {
            ApiError(
                StatusCode::TOO_MANY_REQUESTS,
                "one machine may make at most 100 requests a second".into(),
            )
        };
        allowances
            .entry(ip)
            .or_insert(REQUESTS)
            .take(now, 1.0)
            .map_err(refusal)
    }

    fn check_site(&self, request: &Request) -> Result<(), ApiError> {
        let refuse = |cause: &str| Err(ApiError(StatusCode::FORBIDDEN, cause.into()));
        let [host, origin] = [HOST, ORIGIN].map(|name| {
            request
                .headers()
                .get(name)
                .map(|value| value.to_str().unwrap_or("?"))
        });
        // A site can point its own name at this machine, and would then be of the same origin.
        let is_own = |name: &str| {
            service::is_loopback(name) || self.site.tls.as_ref().is_some_and(|tls| tls.serves(name))
        };
        if host.is_some_and(|host| {
            !host
                .parse::<Authority>()
                .is_ok_and(|authority| is_own(authority.host()))
        }) {
            return refuse(
                "this server answers only to localhost, a loopback address or a name in its certificate",
            );
        }
        // Programs send no Origin, and a browser always does when it writes or opens a WebSocket.
        let scheme = if self.site.tls.is_some() {
            "https://"
        } else {
            "http://"
        };
        if origin.is_some_and(|origin| host.is_none() || origin.strip_prefix(scheme) != host)
            && !self.is_sibling(origin)
        {
            return refuse("this request comes from another web site");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_machine_that_asks_too_often_is_refused_and_the_next_is_not() {
        let guard = Guard::new(Site {
            front: "",
            tls: None,
            is_sibling: None,
        });
        let refused = |ip: [u8; 4], count| {
            (0..count)
                .filter(|_| guard.check_rate(ip.into()).is_err())
                .count()
        };
        assert!(refused([192, 0, 2, 1], 100_000) > 0);
        assert_eq!(refused([192, 0, 2, 2], 1000), 0);
    }
}
