//! `webhook`: each page is an HTTP POST.

mod body;
mod client;
mod config;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use data_encoding::HEXLOWER;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, StatusCode, Uri};
use http_body_util::{BodyExt, Full, Limited};
use ring::hmac;
use service::{ConfigFile, root_cause};

use self::body::{default_body, escape};
use self::client::{HttpClient, Roots, http_client};
pub(crate) use self::config::Config;
use crate::adapter::{Adapter, PageError, Reply};
use crate::exchange;
use crate::page::{Action, Page};
use crate::protocol::{OpenError, Protocol, RefusedSetting};

const SIGNATURE: HeaderName = HeaderName::from_static("x-wardwatch-signature");
const TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");

impl Protocol for Config {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), RefusedSetting> {
        self.url()?;
        self.health_url()?;
        self.headers()?;
        self.read_signing_key(file)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, OpenError> {
        let url = self.url()?;
        let health_url = self.health_url()?;
        let roots = if is_https(&url) || health_url.as_ref().is_some_and(is_https) {
            Roots::OfThisMachine
        } else {
            Roots::None
        };

        Ok(Arc::new(Webhook {
            client: http_client(roots)?,
            url,
            health_url,
            headers: self.headers()?,
            config: self.clone(),
        }))
    }
}

struct Webhook {
    client: HttpClient,
    url: Uri,
    health_url: Option<Uri>,
    headers: HeaderMap,
    config: Config,
}

impl Webhook {
    fn body(&self, page: &Page) -> String {
        let Some(template) = &self.config.body else {
            return default_body(page);
        };
        let content_type = self
            .headers
            .get(CONTENT_TYPE)
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default();
        template.fill(page, |text| escape(content_type, text))
    }

    fn headers_for(&self, body: &str, traceparent: &str) -> HeaderMap {
        let mut headers = self.headers.clone();
        if !traceparent.is_empty()
            && let Ok(value) = HeaderValue::try_from(traceparent)
        {
            headers.append(TRACEPARENT, value);
        }
        if let Some(key) = &self.config.signing_key
            && let Ok(value) = HeaderValue::try_from(signature(key, body))
        {
            headers.append(SIGNATURE, value);
        }
        headers
    }

    async fn request(
        &self,
        method: Method,
        url: &Uri,
        body: String,
        traceparent: &str,
    ) -> Result<(), PageError> {
        let headers = self.headers_for(&body, traceparent);
        if exchange::is_shown() {
            exchange::sent(format!("{method} {url} {body}").as_bytes());
        }

        let mut request = Request::new(Full::from(body));
        *request.method_mut() = method;
        *request.uri_mut() = url.clone();
        *request.headers_mut() = headers;

        let response = self
            .client
            .request(request)
            .await
            .map_err(|error| PageError::Unavailable(root_cause(&error)))?;
        let status = response.status();
        exchange::received(format!("HTTP {status}").as_bytes());

        // Reading the answer frees the connection for the next page. It does not matter if that
        // fails, since the status has already said whether the page was taken.
        let answer = Limited::new(response.into_body(), 65_536).collect();
        let _ = tokio::time::timeout(Duration::from_millis(250), answer).await;
        result_of(status)
    }
}

#[async_trait]
impl Adapter for Webhook {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        if page.action == Action::Acknowledged && !self.config.send_acknowledgements {
            return Ok(());
        }
        self.request(Method::POST, &self.url, self.body(page), &page.traceparent)
            .await
    }

    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        if let Some(url) = &self.health_url {
            self.request(Method::GET, url, String::new(), "").await?;
        }
        Ok(Vec::new())
    }

    fn check_every(&self) -> Option<Duration> {
        if self.health_url.is_some() {
            Some(Duration::from_secs(10))
        } else {
            None
        }
    }

    fn concurrency(&self) -> usize {
        16
    }
}

fn is_https(url: &Uri) -> bool {
    url.scheme_str() == Some("https")
}

/// The time is signed too, so that a receiver can refuse a request that is being replayed.
fn signature(key: &hmac::Key, body: &str) -> String {
    let time = service::unix_ms() / 1000;
    let tag = hmac::sign(key, format!("{time}.{body}").as_bytes());
    format!("t={time},sha256={}", HEXLOWER.encode(tag.as_ref()))
}

fn result_of(status: StatusCode) -> Result<(), PageError> {
    if status.is_success() {
        return Ok(());
    }

    let cause = format!("HTTP {status}");
    let is_temporary = status.is_server_error()
        || status == StatusCode::REQUEST_TIMEOUT
        || status == StatusCode::TOO_MANY_REQUESTS;
    if is_temporary {
        Err(PageError::Unavailable(cause))
    } else {
        Err(PageError::Refused(cause))
    }
}
