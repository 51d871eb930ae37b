//! The files that a `[tls]` table names, and their texts.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::config::{ConfigError, ConfigFile};
use crate::secret::read_secret;

/// A `[tls]` table. The files are PEM.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsFiles {
    pub(super) ca: PathBuf,
    cert: Option<PathBuf>,
    key: Option<PathBuf>,
    crl: Option<PathBuf>,
    /// For browsers, in place of `cert` and `key`.
    http_cert: Option<PathBuf>,
    http_key: Option<PathBuf>,
}

/// What each of the files held when it was read.
#[derive(PartialEq)]
pub(super) struct PemTexts {
    pub(super) ca: String,
    pub(super) cert: Option<String>,
    pub(super) key: Option<String>,
    pub(super) crl: Option<String>,
    pub(super) http_cert: Option<String>,
    pub(super) http_key: Option<String>,
}

impl TlsFiles {
    /// The same files, with each path taken from the folder of `config`.
    pub(super) fn resolved(&self, config: &ConfigFile) -> Self {
        let resolve = |path: &PathBuf| config.resolve(path);
        Self {
            ca: resolve(&self.ca),
            cert: self.cert.as_ref().map(resolve),
            key: self.key.as_ref().map(resolve),
            crl: self.crl.as_ref().map(resolve),
            http_cert: self.http_cert.as_ref().map(resolve),
            http_key: self.http_key.as_ref().map(resolve),
        }
    }

    pub(super) fn texts(&self) -> Result<PemTexts, ConfigError> {
        Ok(PemTexts {
            ca: public_text(&self.ca)?,
            cert: self.cert.as_deref().map(public_text).transpose()?,
            key: self.key.as_deref().map(secret_text).transpose()?,
            crl: self.crl.as_deref().map(public_text).transpose()?,
            http_cert: self.http_cert.as_deref().map(public_text).transpose()?,
            http_key: self.http_key.as_deref().map(secret_text).transpose()?,
        })
    }
}

fn public_text(path: &Path) -> Result<String, ConfigError> {
    Ok(ConfigFile::read(path)?.text().to_owned())
}

fn secret_text(path: &Path) -> Result<String, ConfigError> {
    Ok(read_secret(path)?.text().to_owned())
}
