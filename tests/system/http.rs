//! HTTP requests, as a program would send them.

use serde_json::Value;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

pub(crate) type Header<'a> = (&'a str, &'a str);

pub(crate) struct Client {
    agent: ureq::Agent,
    origin: String,
}

pub(crate) struct Response {
    pub(crate) status: u16,
    pub(crate) text: String,
}

impl Client {
    /// For a server at `HOST:PORT`, without TLS.
    pub(crate) fn plain(address: &str) -> Self {
        Self::new(format!("http://{address}"), TlsConfig::default())
    }

    pub(crate) fn trusting(authority_pem: &[u8], origin: &str) -> Self {
        let authority = Certificate::from_pem(authority_pem).unwrap();
        let roots = RootCerts::new_with_certs(&[authority]);
        Self::new(
            origin.to_owned(),
            TlsConfig::builder().root_certs(roots).build(),
        )
    }

    fn new(origin: String, tls: TlsConfig) -> Self {
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .tls_config(tls)
            .build()
            .new_agent();
        Self { agent, origin }
    }

    pub(crate) fn get(&self, path: &str) -> Response {
        self.send("GET", path, &[], "")
    }

    pub(crate) fn send(
        &self,
        method: &str,
        path: &str,
        headers: &[Header<'_>],
        body: &str,
    ) -> Response {
        let url = format!("{}{path}", self.origin);
        let mut request = ureq::http::Request::builder().method(method).uri(url);
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let sent = match method {
            "GET" | "DELETE" => self.agent.run(request.body(()).unwrap()),
            _ => self.agent.run(request.body(body).unwrap()),
        };
        let mut response = sent.unwrap();
        Response {
            status: response.status().as_u16(),
            text: response.body_mut().read_to_string().unwrap(),
        }
    }
}

impl Response {
    /// Null if the body is not JSON.
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    /// Checks the status, and returns the body.
    #[track_caller]
    pub(crate) fn assert_status(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.json()
    }

    #[track_caller]
    pub(crate) fn assert_refused(&self, status: u16, cause: &str) {
        let body = self.assert_status(status);
        assert_contains(text(&body["error"]), cause);
    }
}

#[track_caller]
pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

#[track_caller]
pub(crate) fn rows(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// One field of each row of a list.
#[track_caller]
pub(crate) fn column(list: &Value, field: &str) -> Vec<Value> {
    rows(list).iter().map(|row| row[field].clone()).collect()
}

#[track_caller]
pub(crate) fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in: {text}");
}
