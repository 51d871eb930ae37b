//! A webhook's keys, and the checks on them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use http::header::{CONTENT_TYPE, USER_AGENT};
use http::uri::InvalidUri;
use http::{HeaderMap, HeaderName, HeaderValue, Uri};
use ring::hmac;
use serde::Deserialize;
use service::{ConfigError, ConfigFile, is_loopback};

use crate::protocol::RefusedSetting;
use crate::template::Template;

const SHORTEST_SECRET: usize = 16;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    url: String,
    /// Asked with GET every 10 s, if given.
    health_url: Option<String>,
    secret_file: Option<PathBuf>,
    pub(super) body: Option<Template>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    #[serde(default)]
    pub(super) send_acknowledgements: bool,
    #[serde(skip)]
    pub(super) signing_key: Option<hmac::Key>,
}

#[derive(Debug, thiserror::Error)]
enum SettingError {
    #[error("this is not a URL: {0}")]
    NotAUrl(InvalidUri),
    #[error("a password in the URL would not be sent; use headers or secret_file")]
    PasswordInUrl,
    #[error("{host} is not this machine, so the URL must be https")]
    NeedsHttps { host: String },
    #[error("the URL must begin with http:// or https://")]
    UnknownScheme,
    #[error("{name:?} is not a valid HTTP header")]
    InvalidHeader { name: String },
    #[error(transparent)]
    UnreadableSecret(ConfigError),
    #[error("the secret must be at least {SHORTEST_SECRET} characters")]
    ShortSecret,
}

impl Config {
    pub(super) fn url(&self) -> Result<Uri, RefusedSetting> {
        checked_url(&self.url).map_err(|cause| RefusedSetting::new("url", cause))
    }

    pub(super) fn health_url(&self) -> Result<Option<Uri>, RefusedSetting> {
        let Some(text) = &self.health_url else {
            return Ok(None);
        };
        let url = checked_url(text).map_err(|cause| RefusedSetting::new("health_url", cause))?;
        Ok(Some(url))
    }

    /// The default headers, with the configured ones added or put in their place.
    pub(super) fn headers(&self) -> Result<HeaderMap, RefusedSetting> {
        let mut headers = HeaderMap::from_iter([
            (CONTENT_TYPE, HeaderValue::from_static("application/json")),
            (USER_AGENT, HeaderValue::from_static("wardwatch")),
        ]);
        for (name, value) in &self.headers {
            let invalid = || {
                let cause = SettingError::InvalidHeader { name: name.clone() };
                RefusedSetting::new("headers", cause)
            };
            let name = HeaderName::try_from(name).map_err(|_| invalid())?;
            let value = HeaderValue::try_from(value).map_err(|_| invalid())?;
            headers.insert(name, value);
        }
        Ok(headers)
    }

    pub(super) fn read_signing_key(&mut self, file: &ConfigFile) -> Result<(), RefusedSetting> {
        let Some(path) = &self.secret_file else {
            return Ok(());
        };
        let refuse = |cause| RefusedSetting::new("secret_file", cause);

        let secret_file = service::read_secret(&file.resolve(path))
            .map_err(|error| refuse(SettingError::UnreadableSecret(error)))?;
        let secret = secret_file.text().trim();
        if secret.len() < SHORTEST_SECRET {
            return Err(refuse(SettingError::ShortSecret));
        }

        self.signing_key = Some(hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()));
        Ok(())
    }
}

fn checked_url(text: &str) -> Result<Uri, SettingError> {
    let url: Uri = text.parse().map_err(SettingError::NotAUrl)?;
    if let Some(authority) = url.authority()
        && authority.as_str().contains('@')
    {
        return Err(SettingError::PasswordInUrl);
    }

    match (url.scheme_str(), url.host()) {
        (Some("https"), Some(_)) => Ok(url),
        (Some("http"), Some(host)) if is_loopback(host) => Ok(url),
        (Some("http"), Some(host)) => Err(SettingError::NeedsHttps { host: host.into() }),
        _ => Err(SettingError::UnknownScheme),
    }
}
