//! Turns the texts of a service's certificate files into what handshakes need.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustls::CertificateError::{BadSignature, UnknownIssuer};
use rustls::Error::InvalidCertificate;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use x509_parser::prelude::{CertificateRevocationList, FromDer};

use super::error::{FilesError, PeerError};
use super::files::{PemTexts, TlsFiles};
use crate::net::identity::{CertificateRole, Identity};

/// One version of the files, ready for use.
pub(super) struct Credentials {
    pub(super) client: ClientConfig,
    /// Shown to other services, which must show a certificate too.
    pub(super) for_services: Option<ServerSide>,
    pub(super) for_browsers: Option<ServerSide>,
    pub(super) authority: Identity,
    is_of_another_authority: bool,
    /// The serial numbers of the revoked certificates.
    revoked: BTreeSet<Vec<u8>>,
}

/// A certificate that the service shows, with the config that shows it.
pub(super) struct ServerSide {
    pub(super) identity: Identity,
    pub(super) config: Arc<ServerConfig>,
}

impl Credentials {
    pub(super) fn new(files: &TlsFiles, texts: &PemTexts) -> Result<Self, FilesError> {
        let authorities: Vec<CertificateDer<'_>> =
            pem_items("the authority's certificate", Some(&texts.ca))?;
        // While one authority replaces another, the file holds both.
        let authority = authorities
            .iter()
            .filter_map(|der| Identity::parse(der).ok())
            .max_by_key(|one| one.ends_ms);
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(authorities);
        let roots = Arc::new(roots);

        let http = ChainAndKey::read(texts.http_cert.as_deref(), texts.http_key.as_deref())?;
        let own = ChainAndKey::read(texts.cert.as_deref(), texts.key.as_deref())?;
        let own = own.as_ref();

        let client = client_config(Arc::clone(&roots), own)?;
        let verifier = WebPkiClientVerifier::builder_with_provider(roots, crypto_provider())
            .build()
            .map_err(|cause| FilesError::UnusableAuthority {
                path: files.ca.clone(),
                cause,
            })?;
        let is_of_another_authority = own.is_some_and(|own| own.has_unknown_issuer(&*verifier));
        let revoked = revoked_serials(texts.crl.as_deref())?;

        let for_services = match own {
            Some(own) => Some(own.server_side(verifier, b"h2")?),
            None => None,
        };
        let for_browsers = match http.as_ref().or(own) {
            Some(shown) => {
                Some(shown.server_side(WebPkiClientVerifier::no_client_auth(), b"http/1.1")?)
            }
            None => None,
        };
        Ok(Self {
            client,
            for_services,
            for_browsers,
            authority: authority.ok_or(FilesError::NoAuthority)?,
            is_of_another_authority,
            revoked,
        })
    }

    /// The service's own certificate.
    pub(super) fn own(&self) -> Option<&Identity> {
        self.for_services.as_ref().map(|side| &side.identity)
    }

    /// The certificate that browsers are shown.
    pub(super) fn shown_to_browsers(&self) -> Option<&Identity> {
        self.for_browsers.as_ref().map(|side| &side.identity)
    }

    /// Refuses credentials with which the service's peers would not accept it in `role`.
    pub(super) fn check_own_role(&self, role: CertificateRole) -> Result<(), FilesError> {
        if self.own().and_then(|own| own.role) != Some(role) {
            return Err(FilesError::WrongRole(role));
        }
        if self.is_of_another_authority {
            return Err(FilesError::OtherAuthority);
        }
        Ok(())
    }

    /// Refuses a peer that has been revoked, has another role, or belongs to another ward.
    pub(super) fn check_peer(
        &self,
        peer: &Identity,
        role: CertificateRole,
    ) -> Result<(), PeerError> {
        if self.revoked.contains(&peer.serial) {
            return Err(PeerError::Revoked(Box::new(peer.clone())));
        }
        if peer.role != Some(role) {
            return Err(PeerError::WrongRole {
                peer: Box::new(peer.clone()),
                role,
            });
        }
        if let Some(ward) = &peer.ward
            && let Some(own_ward) = self.own().and_then(|own| own.ward.as_ref())
            && ward != own_ward
        {
            return Err(PeerError::OtherWard {
                peer: Box::new(peer.clone()),
                ward: ward.clone(),
            });
        }
        Ok(())
    }
}

/// A certificate, followed by those that vouch for it, and its key. The chain is never empty.
struct ChainAndKey {
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
}

impl ChainAndKey {
    fn read(cert: Option<&str>, key: Option<&str>) -> Result<Option<Self>, FilesError> {
        let chain = pem_items("the certificate", cert)?;
        match pem_items("the key", key)?.pop() {
            Some(key) if !chain.is_empty() => Ok(Some(Self { chain, key })),
            None if chain.is_empty() => Ok(None),
            _ => Err(FilesError::Unpaired),
        }
    }

    fn has_unknown_issuer(&self, verifier: &dyn ClientCertVerifier) -> bool {
        let verdict =
            verifier.verify_client_cert(&self.chain[0], &self.chain[1..], UnixTime::now());
        matches!(
            verdict,
            Err(InvalidCertificate(UnknownIssuer | BadSignature))
        )
    }

    fn server_side(
        &self,
        verifier: Arc<dyn ClientCertVerifier>,
        protocol: &[u8],
    ) -> Result<ServerSide, FilesError> {
        let identity = Identity::parse(&self.chain[0])?;
        let mut config = ServerConfig::builder_with_provider(crypto_provider())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier)
            .with_single_cert(self.chain.clone(), self.key.clone_key())?;
        config.alpn_protocols = vec![protocol.to_vec()];
        Ok(ServerSide {
            identity,
            config: Arc::new(config),
        })
    }
}

fn client_config(
    roots: Arc<RootCertStore>,
    own: Option<&ChainAndKey>,
) -> Result<ClientConfig, rustls::Error> {
    let builder = ClientConfig::builder_with_provider(crypto_provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots);
    match own {
        Some(own) => builder.with_client_auth_cert(own.chain.clone(), own.key.clone_key()),
        None => Ok(builder.with_no_client_auth()),
    }
}

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds with nothing but a C compiler"
)]
fn crypto_provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn revoked_serials(crl: Option<&str>) -> Result<BTreeSet<Vec<u8>>, FilesError> {
    let lists: Vec<CertificateRevocationListDer<'_>> = pem_items("the revocation list", crl)?;
    let mut serials = BTreeSet::new();
    for der in lists {
        let (_, list) =
            CertificateRevocationList::from_der(&der).map_err(FilesError::UnusableRevocations)?;
        for revoked in list.iter_revoked_certificates() {
            serials.insert(revoked.serial().to_bytes_be());
        }
    }
    Ok(serials)
}

/// Every item of one kind in a file. A file that is given must hold at least one.
fn pem_items<T: PemObject>(what: &'static str, text: Option<&str>) -> Result<Vec<T>, FilesError> {
    let Some(text) = text else {
        return Ok(Vec::new());
    };
    let items: Result<Vec<T>, _> = T::pem_slice_iter(text.as_bytes()).collect();
    match items {
        Ok(items) if !items.is_empty() => Ok(items),
        _ => Err(FilesError::NotPem { what }),
    }
}
