//! Limits each machine's requests, and keeps other web sites in the same browser away.

use std::collections::HashMap;
use std::net::IpAddr;

use axum::extract::Request;
use axum::http::header::{
    self, ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_SECURITY_POLICY, HOST, ORIGIN,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use parking_lot::Mutex;
use service::{Allowance, Clock, Tls};

use crate::error::ApiError;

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
/// What each other machine may ask. A station that loads makes about 50 requests, and then a few a
/// second.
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

/// Decides which requests of a site are answered.
pub(crate) struct Guard {
    site: Site,
    policy: HeaderValue,
    clock: Clock,
    allowances: Mutex<HashMap<IpAddr, Allowance>>,
}

/// Why a request is not passed to its route.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("one machine may make at most 100 requests a second")]
    TooOften,
    #[error(
        "this server answers only to localhost, a loopback address or a name in its certificate"
    )]
    OtherHost,
    #[error("this request comes from another web site")]
    OtherOrigin,
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::TooOften => StatusCode::TOO_MANY_REQUESTS,
            Refusal::OtherHost | Refusal::OtherOrigin => StatusCode::FORBIDDEN,
        };
        Self(status, refusal.to_string())
    }
}

impl Guard {
    pub(crate) fn new(site: Site) -> Self {
        // A page outlives the list of hubs that was known when it was served, so they cannot be
        // named one by one.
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

    pub(crate) fn check(&self, ip: IpAddr, request: &Request) -> Result<(), Refusal> {
        self.check_rate(ip)?;
        self.check_site(request)
    }

    /// The request's origin, if that is another hub of the same ward.
    pub(crate) fn sibling_origin(&self, request: &Request) -> Option<HeaderValue> {
        let origin = request.headers().get(ORIGIN)?;
        if !self.is_sibling(origin.to_str().ok()?) {
            return None;
        }
        Some(origin.clone())
    }

    /// Adds what every response has, and what lets the pages of a `sibling` read it.
    pub(crate) fn add_headers(&self, headers: &mut HeaderMap, sibling: Option<HeaderValue>) {
        let is_for_sibling = sibling.is_some();
        headers.insert(CONTENT_SECURITY_POLICY, self.policy.clone());
        if let Some(origin) = sibling {
            headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        }
        headers.append(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        headers.append(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if is_for_sibling {
            for (name, value) in FOR_SIBLINGS {
                headers.append(name, HeaderValue::from_static(value));
            }
        }
    }

    fn is_sibling(&self, origin: &str) -> bool {
        match &self.site.is_sibling {
            Some(is_sibling) => is_sibling(origin),
            None => false,
        }
    }

    fn check_rate(&self, ip: IpAddr) -> Result<(), Refusal> {
        if ip.to_canonical().is_loopback() {
            return Ok(());
        }

        let mut allowances = self.allowances.lock();
        let now = self.clock.now();
        if !allowances.contains_key(&ip) {
            allowances.retain(|_, allowance| !allowance.is_full(now));
        }
        let allowance = allowances.entry(ip).or_insert(REQUESTS);
        allowance.take(now, 1.0).map_err(|_| Refusal::TooOften)
    }

    fn check_site(&self, request: &Request) -> Result<(), Refusal> {
        // A site can point its own name at this machine, and would then be of the same origin.
        let host = header_text(request, HOST);
        if let Some(host) = host
            && !self.is_own_host(host)
        {
            return Err(Refusal::OtherHost);
        }

        // Programs send no Origin, and a browser always does when it writes or opens a WebSocket.
        let Some(origin) = header_text(request, ORIGIN) else {
            return Ok(());
        };
        let scheme = if self.site.tls.is_some() {
            "https://"
        } else {
            "http://"
        };
        let is_same_origin = host.is_some() && origin.strip_prefix(scheme) == host;
        if !is_same_origin && !self.is_sibling(origin) {
            return Err(Refusal::OtherOrigin);
        }
        Ok(())
    }

    /// Whether a `Host` header names this machine, or a name in the site's certificate.
    fn is_own_host(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else {
            return false;
        };
        let name = authority.host();
        service::is_loopback(name) || self.site.tls.as_ref().is_some_and(|tls| tls.serves(name))
    }
}

/// A header that is not text reads as `?`, which is no host and no origin.
fn header_text(request: &Request, name: HeaderName) -> Option<&str> {
    let value = request.headers().get(name)?;
    Some(value.to_str().unwrap_or("?"))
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
            let mut refusals = 0;
            for _ in 0..count {
                if guard.check_rate(ip.into()).is_err() {
                    refusals += 1;
                }
            }
            refusals
        };
        assert!(refused([192, 0, 2, 1], 100_000) > 0);
        assert_eq!(refused([192, 0, 2, 2], 1000), 0);
    }
}
