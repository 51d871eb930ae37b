//! A service's certificates. They are read again when they change, so renewing and revoking need no restart.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use alarm_engine::{Fault, Priority};
use rustls::CertificateError::{BadSignature, UnknownIssuer};
use rustls::Error::InvalidCertificate;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use serde::Deserialize;
use x509_parser::prelude::{CertificateRevocationList, FromDer};

use super::{CertificateRole, Identity};
use crate::{ConfigError, ConfigFile, read_secret};

const DAY_MS: u64 = 86_400_000;
const WARN_DAYS: u64 = 42;
const READ_EVERY: Duration = Duration::from_secs(2);

/// A `[tls]` table. The files are PEM.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsFiles {
    ca: PathBuf,
    cert: Option<PathBuf>,
    key: Option<PathBuf>,
    crl: Option<PathBuf>,
    /// For browsers, in place of `cert` and `key`.
    http_cert: Option<PathBuf>,
    http_key: Option<PathBuf>,
}

/// What a service proves itself with, and whom it trusts.
#[derive(Clone)]
pub struct Tls(Arc<Shared>);

struct Shared {
    files: TlsFiles,
    state: Mutex<State>,
}

struct State {
    texts: Texts,
    loaded: Arc<Loaded>,
    /// Why the files cannot be used as they are now. The last good ones stay in force.
    unusable: Option<String>,
    /// The servers that it has connected to, by address.
    met: BTreeMap<String, Identity>,
    turned_away: Option<String>,
}

/// Authority, certificate, key, revocations, and the browsers' certificate and key.
type Texts = [Option<String>; 6];

pub(super) struct Loaded {
    pub(super) client: Arc<ClientConfig>,
    /// Asks for the client's certificate.
    pub(super) mutual: Option<Arc<ServerConfig>>,
    pub(super) browsers: Option<Arc<ServerConfig>>,
    own: Option<Identity>,
    for_browsers: Option<Identity>,
    authority: Identity,
    is_of_another_authority: bool,
    revoked: BTreeSet<Vec<u8>>,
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
        let refuse = |cause| config.error(config.text().find("tls"), format!("tls: {cause}"));
        let [cert, key, crl, http_cert, http_key] = [
            &self.cert,
            &self.key,
            &self.crl,
            &self.http_cert,
            &self.http_key,
        ]
        .map(|path| path.as_ref().map(|path| config.resolve(path)));
        let files = Self {
            ca: config.resolve(&self.ca),
            cert,
            key,
            crl,
            http_cert,
            http_key,
        };
        let texts = files.texts().map_err(refuse)?;
        let loaded = Loaded::new(&files, &texts).map_err(refuse)?;
        if let Some(role) = role.filter(|role| {
            loaded
                .own
                .as_ref()
                .is_none_or(|own| own.role != Some(*role))
        }) {
            return Err(refuse(format!(
                "cert and key must be those of a {role}, with OU={role}"
            )));
        }
        if role.is_some() && loaded.is_of_another_authority {
            return Err(refuse("cert was not issued by the authority in ca".into()));
        }
        let state = Mutex::new(State {
            texts,
            loaded: Arc::new(loaded),
            unusable: None,
            met: BTreeMap::new(),
            turned_away: None,
        });
        Ok(Tls(Arc::new(Shared { files, state })))
    }

    fn texts(&self) -> Result<Texts, String> {
        let text = |path: Option<&PathBuf>, read: fn(&Path) -> Result<ConfigFile, ConfigError>| {
            path.map(|path| read(path).map(|file| file.text().to_owned()))
                .transpose()
                .map_err(|error| error.to_string())
        };
        Ok([
            text(Some(&self.ca), ConfigFile::read)?,
            text(self.cert.as_ref(), ConfigFile::read)?,
            text(self.key.as_ref(), read_secret)?,
            text(self.crl.as_ref(), ConfigFile::read)?,
            text(self.http_cert.as_ref(), ConfigFile::read)?,
            text(self.http_key.as_ref(), read_secret)?,
        ])
    }
}

/// Every item of one kind in a file; at least one.
fn items<T: PemObject>(key: &str, text: Option<&String>) -> Result<Vec<T>, String> {
    let Some(text) = text else {
        return Ok(Vec::new());
    };
    let found = T::pem_slice_iter(text.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .ok()
        .filter(|found| !found.is_empty());
    found.ok_or_else(|| format!("the file of {key} does not hold one in PEM"))
}

type Pair = (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>);

fn pair(cert: Option<&String>, key: Option<&String>) -> Result<Option<Pair>, String> {
    match (
        items("the certificate", cert)?,
        items("the key", key)?.pop(),
    ) {
        (chain, Some(key)) if !chain.is_empty() => Ok(Some((chain, key))),
        (chain, None) if chain.is_empty() => Ok(None),
        _ => Err("a certificate and its key must be given together".into()),
    }
}

impl Loaded {
    fn new(
        files: &TlsFiles,
        [ca, cert, key, crl, http_cert, http_key]: &Texts,
    ) -> Result<Self, String> {
        let cause = |error: rustls::Error| match error {
            rustls::Error::InconsistentKeys(_) => {
                "the key does not belong to the certificate".to_owned()
            }
            error => error.to_string(),
        };
        let authorities: Vec<CertificateDer<'_>> =
            items("the authority's certificate", ca.as_ref())?;
        // While one authority replaces another, the file holds both.
        let authority = authorities
            .iter()
            .filter_map(|der| Identity::from_der(der).ok())
            .max_by_key(|one| one.ends_ms);
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(authorities);
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds with nothing but a C compiler"
        )]
        let (roots, provider) = (
            Arc::new(roots),
            Arc::new(rustls::crypto::ring::default_provider()),
        );
        let own = || pair(cert.as_ref(), key.as_ref());
        let for_browsers = pair(http_cert.as_ref(), http_key.as_ref())?.or(own()?);
        let identity = |pair: &Option<Pair>| {
            pair.as_ref()
                .map(|(chain, _)| Identity::from_der(&chain[0]))
                .transpose()
        };

        let client = ClientConfig::builder_with_provider(Arc::clone(&provider))
            .with_safe_default_protocol_versions();
        let client = client
            .map_err(cause)?
            .with_root_certificates(Arc::clone(&roots));
        let client = match own()? {
            Some((chain, key)) => client.with_client_auth_cert(chain, key).map_err(cause)?,
            None => client.with_no_client_auth(),
        };
        let verifier =
            WebPkiClientVerifier::builder_with_provider(roots, Arc::clone(&provider)).build();
        let verifier = verifier.map_err(|error| format!("{}: {error}", files.ca.display()))?;
        let verdict = own()?
            .map(|(chain, _)| verifier.verify_client_cert(&chain[0], &chain[1..], UnixTime::now()));
        let is_of_another_authority = matches!(
            verdict,
            Some(Err(InvalidCertificate(UnknownIssuer | BadSignature)))
        );
        let server = |(chain, key): Pair, verifier, protocol: &[u8]| {
            let builder = ServerConfig::builder_with_provider(Arc::clone(&provider))
                .with_safe_default_protocol_versions()?;
            let mut config = builder
                .with_client_cert_verifier(verifier)
                .with_single_cert(chain, key)?;
            config.alpn_protocols = vec![protocol.to_vec()];
            Ok(Arc::new(config))
        };
        let mut revoked = BTreeSet::new();
        for list in items::<CertificateRevocationListDer<'_>>("the revocation list", crl.as_ref())?
        {
            let (_, list) = CertificateRevocationList::from_der(&list)
                .map_err(|error| format!("crl: {error}"))?;
            revoked.extend(
                list.iter_revoked_certificates()
                    .map(|one| one.serial().to_bytes_be()),
            );
        }
        Ok(Self {
            client: Arc::new(client),
            own: identity(&own()?)?,
            mutual: own()?
                .map(|pair| server(pair, verifier, b"h2"))
                .transpose()
                .map_err(cause)?,
            for_browsers: identity(&for_browsers)?,
            browsers: for_browsers
                .map(|pair| server(pair, WebPkiClientVerifier::no_client_auth(), b"http/1.1"))
                .transpose()
                .map_err(cause)?,
            authority: authority
                .ok_or("the file of the authority's certificate does not hold one")?,
            is_of_another_authority,
            revoked,
        })
    }
}

impl Tls {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn loaded(&self) -> Arc<Loaded> {
        Arc::clone(&self.state().loaded)
    }

    pub(super) fn meet(&self, address: String, server: Identity) {
        self.state().met.insert(address, server);
    }

    pub(super) fn turn_away(&self, cause: String) {
        self.state().turned_away = Some(cause);
    }

    /// Why a client's certificate has failed in a handshake since the last call, if one has.
    pub fn take_refusal(&self) -> Option<String> {
        self.state().turned_away.take()
    }

    /// Follows the files from now on. A thread of its own does that, since a disk can hang.
    pub fn follow_files(&self) {
        let shared = Arc::downgrade(&self.0);
        std::thread::spawn(move || {
            while let Some(tls) = shared.upgrade().map(Self) {
                let reloaded = tls.reload();
                tls.state().unusable = reloaded.err();
                drop(tls);
                std::thread::sleep(READ_EVERY);
            }
        });
    }

    fn reload(&self) -> Result<(), String> {
        let texts = self.0.files.texts()?;
        if texts != self.state().texts {
            let loaded = Arc::new(Loaded::new(&self.0.files, &texts)?);
            let mut state = self.state();
            (state.texts, state.loaded) = (texts, loaded);
            tracing::info!("the certificates have been read again");
        }
        Ok(())
    }

    /// The service's own certificate.
    pub fn identity(&self) -> Option<Identity> {
        self.loaded().own.clone()
    }

    /// Whether browsers are shown a certificate for `host`.
    pub fn serves(&self, host: &str) -> bool {
        self.loaded()
            .for_browsers
            .as_ref()
            .is_some_and(|own| own.is_for(host))
    }

    /// Accepts a peer, whose certificate TLS has verified, if it has this role and has not been revoked.
    pub fn admit<'a>(
        &self,
        peer: Option<&'a Identity>,
        role: CertificateRole,
    ) -> Result<&'a Identity, String> {
        let (peer, loaded) = (peer.ok_or("there is no certificate")?, self.loaded());
        let own_ward = loaded.own.as_ref().and_then(|own| own.ward.as_ref());
        match peer
            .ward
            .as_ref()
            .filter(|ward| own_ward.is_some_and(|own| own != *ward))
        {
            _ if loaded.revoked.contains(&peer.serial) => {
                Err(format!("the certificate of {peer} has been revoked"))
            }
            _ if peer.role != Some(role) => {
                Err(format!("the certificate of {peer} is not that of a {role}"))
            }
            Some(ward) => Err(format!(
                "the certificate of {peer} is for the ward {ward:?}"
            )),
            None => Ok(peer),
        }
    }

    /// The certificate that ends first: its own, the authority's, or that of a server of the role that it has met.
    pub(crate) fn first_to_end(&self) -> Identity {
        let state = self.state();
        let Loaded {
            own,
            for_browsers,
            authority,
            ..
        } = &*state.loaded;
        // A hub speaks for itself, or every bed would say the same.
        let met = state
            .met
            .values()
            .filter(|server| server.role != Some(CertificateRole::Hub));
        own.iter()
            .chain(for_browsers)
            .chain(met)
            .fold(authority, |a, b| if b.ends_ms < a.ends_ms { b } else { a })
            .clone()
    }

    /// What somebody must see to, by the name of each technical alarm.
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

    /// The warning for a certificate near its end. It is shown six weeks ahead, and calls in the last day.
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
