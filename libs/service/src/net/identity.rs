//! Who a certificate says that its holder is.

use std::fmt;
use std::net::IpAddr;

use x509_parser::nom;
use x509_parser::prelude::{
    AttributeTypeAndValue, FromDer, GeneralName, X509Certificate, X509Error,
};

/// What a certificate lets its holder be. It is the subject's organisational unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CertificateRole {
    /// A ward's hub.
    Hub,
    /// The bed that the subject's common name gives.
    Bed,
    /// An adapter process.
    Adapter,
}

impl CertificateRole {
    fn of_unit(unit: &str) -> Option<Self> {
        [Self::Hub, Self::Bed, Self::Adapter]
            .into_iter()
            .find(|role| role.to_string() == unit)
    }
}

impl fmt::Display for CertificateRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Hub => "hub",
            Self::Bed => "bed",
            Self::Adapter => "adapter",
        })
    }
}

/// The parts of a certificate that Wardwatch goes by.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// None for an authority's, or for one that was made for something else.
    pub role: Option<CertificateRole>,
    /// The common name.
    pub name: String,
    /// The organisation, if there is one.
    pub ward: Option<String>,
    /// The host names and addresses that it is for.
    pub hosts: Vec<String>,
    /// Its serial number.
    pub serial: Vec<u8>,
    /// When it stops being valid.
    pub ends_ms: u64,
}

/// The bytes cannot be read as X.509.
#[derive(Debug, thiserror::Error)]
#[error("not a certificate: {0}")]
pub(super) struct NotACertificate(nom::Err<X509Error>);

impl Identity {
    /// Reads a certificate, without checking its signature.
    pub fn from_der(der: &[u8]) -> Result<Self, String> {
        Self::parse(der).map_err(|error| error.to_string())
    }

    pub(super) fn parse(der: &[u8]) -> Result<Self, NotACertificate> {
        let (_, certificate) = X509Certificate::from_der(der).map_err(NotACertificate)?;
        let subject = certificate.subject();
        let unit = first_text(subject.iter_organizational_unit());
        let ends_seconds = certificate.validity().not_after.timestamp();
        Ok(Self {
            role: unit.as_deref().and_then(CertificateRole::of_unit),
            name: first_text(subject.iter_common_name()).unwrap_or_default(),
            ward: first_text(subject.iter_organization()),
            hosts: hosts_of(&certificate),
            serial: certificate.serial.to_bytes_be(),
            ends_ms: u64::try_from(ends_seconds).unwrap_or(0) * 1000,
        })
    }

    /// Who is at the other end of a TLS session, if they have shown a certificate.
    pub(super) fn of_peer(session: &rustls::CommonState) -> Result<Option<Self>, NotACertificate> {
        match session.peer_certificates() {
            Some([certificate, ..]) => Self::parse(certificate).map(Some),
            _ => Ok(None),
        }
    }

    /// Whether it is for `host`.
    pub fn is_for(&self, host: &str) -> bool {
        let host = host.trim_matches(['[', ']']).to_ascii_lowercase();
        let wildcard = host
            .split_once('.')
            .map(|(_, domain)| format!("*.{domain}"));
        self.hosts
            .iter()
            .any(|own| *own == host || Some(own) == wildcard.as_ref())
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.role {
            Some(role) => write!(f, "{role} {:?}", self.name),
            None => write!(f, "{:?}", self.name),
        }
    }
}

fn first_text<'a>(
    mut attributes: impl Iterator<Item = &'a AttributeTypeAndValue<'a>>,
) -> Option<String> {
    let text = attributes.next()?.as_str().ok()?;
    Some(text.to_owned())
}

fn hosts_of(certificate: &X509Certificate<'_>) -> Vec<String> {
    let Ok(Some(extension)) = certificate.subject_alternative_name() else {
        return Vec::new();
    };
    let names = &extension.value.general_names;
    names.iter().filter_map(host_of).collect()
}

fn host_of(name: &GeneralName<'_>) -> Option<String> {
    match name {
        GeneralName::DNSName(name) => Some(name.to_ascii_lowercase()),
        GeneralName::IPAddress(bytes) => Some(ip_address(bytes)?.to_string()),
        _ => None,
    }
}

fn ip_address(bytes: &[u8]) -> Option<IpAddr> {
    if let Ok(version_4) = <[u8; 4]>::try_from(bytes) {
        return Some(version_4.into());
    }
    let version_6 = <[u8; 16]>::try_from(bytes).ok()?;
    Some(version_6.into())
}
