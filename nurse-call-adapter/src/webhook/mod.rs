//! `webhook`: each page is an HTTP POST.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use http::header::{CONTENT_TYPE, USER_AGENT};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, StatusCode, Uri};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use ring::hmac;
use serde::Deserialize;
use service::{ConfigFile, is_loopback, root_cause};

use crate::protocol::Protocol;
use crate::template::Template;
use crate::{Action, Adapter, Page, PageError, Reply, exchange};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    url: String,
    /// Asked with GET every 10 s, if given.
    health_url: Option<String>,
    secret_file: Option<PathBuf>,
    body: Option<Template>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    #[serde(default)]
    send_acknowledgements: bool,
    #[serde(skip)]
    key: Option<hmac::Key>,
}

impl Config {
    fn header_map(&self) -> Result<HeaderMap, String> {
        let mut headers = HeaderMap::from_iter([
            (CONTENT_TYPE, HeaderValue::from_static("application/json")),
            (USER_AGENT, HeaderValue::from_static("wardwatch")),
        ]);
        for (name, value) in &self.headers {
            let parsed = HeaderName::try_from(name)
                .ok()
                .zip(HeaderValue::try_from(value).ok());
            let (name, value) =
                parsed.ok_or_else(|| format!("{name:?} is not a valid HTTP header"))?;
            headers.insert(name, value);
        }
        Ok(headers)
    }
}

fn checked_url(text: &str) -> Result<Uri, String> {
    let url: Uri = text
        .parse()
        .map_err(|error| format!("this is not a URL: {error}"))?;
    match (url.scheme_str(), url.host()) {
        _ if url
            .authority()
            .is_some_and(|authority| authority.as_str().contains('@')) =>
        {
            Err("a password in the URL would not be sent; use headers or secret_file".into())
        }
        (Some("https"), Some(_)) => Ok(url),
        (Some("http"), Some(host)) if is_loopback(host) => Ok(url),
        (Some("http"), Some(host)) => Err(format!(
            "{host} is not this machine, so the URL must be https"
        )),
        _ => Err("the URL must begin with http:// or https://".into()),
    }
}

impl Protocol for Config {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), (&'static str, String)> {
        checked_url(&self.url).map_err(|cause| ("url", cause))?;
        self.health_url
            .as_deref()
            .map(checked_url)
            .transpose()
            .map_err(|cause| ("health_url", cause))?;
        self.header_map().map_err(|cause| ("headers", cause))?;
        if let Some(path) = &self.secret_file {
            let secret = service::read_secret(&file.resolve(path))
                .map_err(|error| ("secret_file", error.to_string()))?;
            if secret.text().trim().len() < 16 {
                return Err((
                    "secret_file",
                    "the secret must be at least 16 characters".into(),
                ));
            }
            self.key = Some(hmac::Key::new(
                hmac::HMAC_SHA256,
                secret.text().trim().as_bytes(),
            ));
        }
        Ok(())
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, String> {
        let (url, health_url) = (
            checked_url(&self.url)?,
            self.health_url.as_deref().map(checked_url).transpose()?,
        );
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but is what tonic's TLS builds with"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        // A machine without root certificates can still post to itself.
        let tls = if health_url
            .iter()
            .chain([&url])
            .any(|url| url.scheme_str() == Some("https"))
        {
            HttpsConnectorBuilder::new()
                .with_provider_and_native_roots(provider)
                .map_err(|error| error.to_string())?
        } else {
            let builder = rustls::ClientConfig::builder_with_provider(provider)
                .with_safe_default_protocol_versions();
            let builder = builder
                .map_err(|error| error.to_string())?
                .with_root_certificates(rustls::RootCertStore::empty());
            HttpsConnectorBuilder::new().with_tls_config(builder.with_no_client_auth())
        };
        let mut tcp = HttpConnector::new();
        tcp.set_nodelay(true);
        tcp.enforce_http(false);
        let connector = tls.https_or_http().enable_http1().wrap_connector(tcp);
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .build(connector);
        Ok(Arc::new(Webhook {
            client,
            url,
            health_url,
            headers: self.header_map()?,
            config: self.clone(),
        }))
    }
}

struct Webhook {
    client: Client<HttpsConnector<HttpConnector>, Full<Bytes>>,
    url: Uri,
    health_url: Option<Uri>,
    headers: HeaderMap,
    config: Config,
}

impl Webhook {
    fn body(&self, page: &Page) -> String {
        let Some(template) = &self.config.body else {
            return usual_body(page);
        };
        let content_type = self
            .headers
            .get(CONTENT_TYPE)
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default();
        template.fill(page, |text| escape(content_type, text))
    }

    async fn request(
        &self,
        method: Method,
        url: &Uri,
        body: String,
        traceparent: &str,
    ) -> Result<(), PageError> {
        let mut headers = self.headers.clone();
        let traceparent = HeaderValue::try_from(traceparent)
            .ok()
            .filter(|value| !value.is_empty());
        headers.extend(traceparent.map(|value| (HeaderName::from_static("traceparent"), value)));
        if let Some(key) = &self.config.key {
            // The time is signed too, so that a receiver can refuse a request that is being replayed.
            let time = service::unix_ms() / 1000;
            let tag = hmac::sign(key, format!("{time}.{body}").as_bytes());
            let hex: String = tag
                .as_ref()
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect();
            headers.extend(
                HeaderValue::try_from(format!("t={time},sha256={hex}"))
                    .map(|value| (SIGNATURE, value)),
            );
        }
        if exchange::is_shown() {
            exchange::sent(format!("{method} {url} {body}").as_bytes());
        }
        let mut request = Request::new(Full::from(body));
        (
            *request.method_mut(),
            *request.uri_mut(),
            *request.headers_mut(),
        ) = (method, url.clone(), headers);
        let response = self
            .client
            .request(request)
            .await
            .map_err(|error| PageError::Unavailable(root_cause(&error)))?;
        let status = response.status();
        exchange::received(format!("HTTP {status}").as_bytes());
        // Reading the answer frees the connection for the next page. The status has already said all that matters.
        let _ = tokio::time::timeout(
            Duration::from_millis(250),
            Limited::new(response.into_body(), 65_536).collect(),
        )
        .await;
        match status {
            _ if status.is_success() => Ok(()),
            StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS => {
                Err(PageError::Unavailable(format!("HTTP {status}")))
            }
            _ if status.is_server_error() => Err(PageError::Unavailable(format!("HTTP {status}"))),
            _ => Err(PageError::Refused(format!("HTTP {status}"))),
        }
    }
}

const SIGNATURE: HeaderName = HeaderName::from_static("x-wardwatch-signature");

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
        self.health_url.as_ref().map(|_| Duration::from_secs(10))
    }

    fn concurrency(&self) -> usize {
        16
    }
}

fn usual_body(page: &Page) -> String {
    let mut body = serde_json::json!({
        "page": page.id,
        "incident": page.incident,
        "action": page.action,
        "bed": page.bed,
        "tier": page.tier,
        "priority": page.priority,
        "conditions": page.conditions,
        "text": page.text,
    });
    if let Some(recipient) = &page.recipient {
        body["recipient"] = serde_json::json!(recipient);
    }
    if let Some(patient) = &page.patient {
        body["patient"] = serde_json::json!(patient);
    }
    body.to_string()
}

/// Keeps `text` from being anything but text in a body of this type.
fn escape(content_type: &str, text: &str) -> String {
    let each = |keep: fn(char) -> bool, code: fn(char) -> String| -> String {
        text.chars()
            .map(|c| if keep(c) { c.to_string() } else { code(c) })
            .collect()
    };
    if content_type.contains("json") {
        let quoted = serde_json::Value::from(text).to_string();
        quoted[1..quoted.len() - 1].to_owned()
    } else if content_type.contains("xml") || content_type.contains("html") {
        each(
            |c| !"<>&\"'".contains(c),
            |c| format!("&#{};", u32::from(c)),
        )
        .replace(char::is_control, " ")
    } else if content_type.contains("urlencoded") {
        each(
            |c| c.is_ascii_alphanumeric(),
            |c| {
                c.to_string()
                    .bytes()
                    .map(|byte| format!("%{byte:02X}"))
                    .collect()
            },
        )
    } else {
        text.replace(char::is_control, " ")
    }
}

#[cfg(test)]
mod tests;
