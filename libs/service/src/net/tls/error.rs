//! Why certificate files cannot be used, and why a peer is refused.

use std::path::PathBuf;

use rustls::server::VerifierBuilderError;
use x509_parser::nom;
use x509_parser::prelude::X509Error;

use crate::config::ConfigError;
use crate::net::identity::{CertificateRole, Identity, NotACertificate};

/// What an engineer must put right in the files of a `[tls]` table.
#[derive(Debug, thiserror::Error)]
pub(super) enum FilesError {
    #[error(transparent)]
    Unreadable(#[from] ConfigError),
    #[error("the file of {what} does not hold one in PEM")]
    NotPem { what: &'static str },
    #[error(transparent)]
    NotACertificate(#[from] NotACertificate),
    #[error("a certificate and its key must be given together")]
    Unpaired,
    #[error("the key does not belong to the certificate")]
    WrongKey,
    #[error("the file of the authority's certificate does not hold one")]
    NoAuthority,
    #[error("{}: {cause}", path.display())]
    UnusableAuthority {
        path: PathBuf,
        cause: VerifierBuilderError,
    },
    #[error("crl: {0}")]
    UnusableRevocations(nom::Err<X509Error>),
    #[error("cert and key must be those of a {0}, with OU={0}")]
    WrongRole(CertificateRole),
    #[error("cert was not issued by the authority in ca")]
    OtherAuthority,
    /// Rustls refuses them for another reason, such as a kind of key that it does not know.
    #[error("{0}")]
    Rustls(rustls::Error),
}

impl From<rustls::Error> for FilesError {
    fn from(error: rustls::Error) -> Self {
        match error {
            rustls::Error::InconsistentKeys(_) => Self::WrongKey,
            error => Self::Rustls(error),
        }
    }
}

/// Why a peer is refused although its handshake succeeded. Trying again cannot help it.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PeerError {
    #[error("there is no certificate")]
    NoCertificate,
    #[error("the certificate of {0} has been revoked")]
    Revoked(Box<Identity>),
    #[error("the certificate of {peer} is not that of a {role}")]
    WrongRole {
        peer: Box<Identity>,
        role: CertificateRole,
    },
    #[error("the certificate of {peer} is for the ward {ward:?}")]
    OtherWard { peer: Box<Identity>, ward: String },
}
