//! A service's certificates. They are read again when they change, so renewing and revoking need no
//! restart.

mod credentials;
mod error;
mod files;

use std::collections::BTreeMap;
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, Weak};
use std::time::Duration;

use alarm_engine::{Fault, Priority};
use parking_lot::{Mutex, MutexGuard};
use rustls::{ClientConfig, ServerConfig};

use self::credentials::Credentials;
use self::error::{FilesError, PeerError};
use self::files::PemTexts;
pub use self::files::TlsFiles;
use super::identity::{CertificateRole, Identity};
use crate::config::{ConfigError, ConfigFile};

const DAY_MS: u64 = 86_400_000;
const WARN_DAYS: u64 = 42;
const READ_EVERY: Duration = Duration::from_secs(2);

/// What a service proves itself with, and whom it trusts.
#[derive(Clone)]
pub struct Tls(Arc<Shared>);

struct Shared {
    files: TlsFiles,
    state: Mutex<State>,
}

// `Tls` promises to be unwind safe, which a lock of parking_lot is not by itself. Each change under
// the lock replaces whole values, so a panic cannot leave one half made.
impl RefUnwindSafe for Shared {}

struct State {
    /// The texts that `credentials` was made from.
    texts: PemTexts,
    credentials: Arc<Credentials>,
    /// Why the files cannot be used as they are now. The last good ones stay in force.
    unusable: Option<FilesError>,
    /// The servers that it has connected to, by address.
    servers: BTreeMap<String, Identity>,
    /// Why a client's certificate last failed in a handshake.
    refusal: Option<String>,
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.files.fmt(f)
    }
}

impl TlsFiles {
    /// Reads the files that `config` names. With a `role`, there must be a certificate for that.
    pub fn read(
        &self,
        config: &ConfigFile,
        role: Option<CertificateRole>,
    ) -> Result<Tls, ConfigError> {
        Tls::load(self.resolved(config), role)
            .map_err(|cause| config.error(config.text().find("tls"), format!("tls: {cause}")))
    }
}

impl Tls {
    fn load(files: TlsFiles, role: Option<CertificateRole>) -> Result<Self, FilesError> {
        let texts = files.texts()?;
        let credentials = Credentials::new(&files, &texts)?;
        if let Some(role) = role {
            credentials.check_own_role(role)?;
        }

        let state = Mutex::new(State {
            texts,
            credentials: Arc::new(credentials),
            unusable: None,
            servers: BTreeMap::new(),
            refusal: None,
        });
        Ok(Self(Arc::new(Shared { files, state })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock()
    }

    fn credentials(&self) -> Arc<Credentials> {
        Arc::clone(&self.state().credentials)
    }

    pub(super) fn client_config(&self) -> ClientConfig {
        self.credentials().client.clone()
    }

    pub(super) fn config_for_services(&self) -> Option<Arc<ServerConfig>> {
        let credentials = self.credentials();
        Some(Arc::clone(&credentials.for_services.as_ref()?.config))
    }

    pub(super) fn config_for_browsers(&self) -> Option<Arc<ServerConfig>> {
        let credentials = self.credentials();
        Some(Arc::clone(&credentials.for_browsers.as_ref()?.config))
    }

    /// Remembers a server's certificate, so that its end is warned of too.
    pub(super) fn note_server(&self, address: String, server: Identity) {
        self.state().servers.insert(address, server);
    }

    pub(super) fn note_refusal(&self, cause: String) {
        self.state().refusal = Some(cause);
    }

    /// Why a client's certificate has failed in a handshake since the last call, if one has.
    pub fn take_refusal(&self) -> Option<String> {
        self.state().refusal.take()
    }

    /// Follows the files from now on. A thread of its own does that, since a disk can hang.
    pub fn follow_files(&self) {
        let shared = Arc::downgrade(&self.0);
        std::thread::spawn(move || keep_reloading(&shared));
    }

    fn reload(&self) -> Result<(), FilesError> {
        let texts = self.0.files.texts()?;
        if texts == self.state().texts {
            return Ok(());
        }

        let credentials = Arc::new(Credentials::new(&self.0.files, &texts)?);
        let mut state = self.state();
        state.texts = texts;
        state.credentials = credentials;
        tracing::info!("the certificates have been read again");
        Ok(())
    }

    /// The service's own certificate.
    pub fn identity(&self) -> Option<Identity> {
        self.credentials().own().cloned()
    }

    /// Whether browsers are shown a certificate for `host`.
    pub fn serves(&self, host: &str) -> bool {
        self.credentials()
            .shown_to_browsers()
            .is_some_and(|shown| shown.is_for(host))
    }

    /// Accepts a peer, whose certificate TLS has verified, if it has this role and has not been
    /// revoked.
    pub fn admit<'a>(
        &self,
        peer: Option<&'a Identity>,
        role: CertificateRole,
    ) -> Result<&'a Identity, String> {
        self.check_peer(peer, role)
            .map_err(|error| error.to_string())
    }

    pub(super) fn check_peer<'a>(
        &self,
        peer: Option<&'a Identity>,
        role: CertificateRole,
    ) -> Result<&'a Identity, PeerError> {
        let peer = peer.ok_or(PeerError::NoCertificate)?;
        self.credentials().check_peer(peer, role)?;
        Ok(peer)
    }

    /// The certificate that ends first: the authority's, one of its own, or that of a server which
    /// it has connected to.
    pub(crate) fn first_to_end(&self) -> Identity {
        let state = self.state();
        let credentials = &state.credentials;
        // A hub warns of its own certificate, or else every bed would give the same warning.
        let servers = state
            .servers
            .values()
            .filter(|server| server.role != Some(CertificateRole::Hub));
        let others = credentials
            .own()
            .into_iter()
            .chain(credentials.shown_to_browsers())
            .chain(servers);

        let mut first = &credentials.authority;
        for other in others {
            if other.ends_ms < first.ends_ms {
                first = other;
            }
        }
        first.clone()
    }

    /// The technical alarms that the certificates can raise, by name, each with its fault if it has
    /// one.
    pub fn faults(&self, unix_ms: u64) -> [(&'static str, Option<Fault>); 2] {
        let unusable = self.state().unusable.as_ref().map(|cause| Fault {
            condition: "certificate_unusable",
            priority: Priority::Low,
            reason: format!("The changed certificate files cannot be used: {cause}"),
        });
        [
            ("certificates", self.ending(unix_ms)),
            ("certificate files", unusable),
        ]
    }

    /// The warning for a certificate near its end. It is shown six weeks ahead, and calls in the
    /// last day.
    pub fn ending(&self, unix_ms: u64) -> Option<Fault> {
        let first = self.first_to_end();
        let days = first.ends_ms.saturating_sub(unix_ms) / DAY_MS;
        let when = match days {
            _ if first.ends_ms <= unix_ms => "has ended, or the clock is wrong".to_owned(),
            0 => "ends within a day".to_owned(),
            1..WARN_DAYS => format!("ends in {days} days"),
            WARN_DAYS.. => return None,
        };
        let reason = format!("The certificate of {first} {when}; an engineer must renew it");
        let priority = if days == 0 {
            Priority::Medium
        } else {
            Priority::Low
        };
        Some(Fault {
            condition: "certificate_ending",
            priority,
            reason,
        })
    }
}

/// Ends when the last [`Tls`] has been dropped.
fn keep_reloading(shared: &Weak<Shared>) {
    while let Some(tls) = shared.upgrade().map(Tls) {
        let reloaded = tls.reload();
        tls.state().unusable = reloaded.err();
        drop(tls);
        std::thread::sleep(READ_EVERY);
    }
}
