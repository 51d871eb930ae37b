//! Who a certificate says that its holder is.

use std::fmt;
use std::net::IpAddr;

use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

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

impl Identity {
    /// Reads a certificate, without checking its signature.
    pub fn from_der(der: &[u8]) -> Result<Self, String> {
        let (_, certificate) = X509Certificate::from_der(der)
            .map_err(|error| format!("not a certificate: {error}"))?;
        let subject = certificate.subject();
        let [name, unit, ward] = [
            subject.iter_common_name().next(),
            subject.iter_organizational_unit().next(),
            subject.iter_organization().next(),
        ]
        .map(|part| Some(part?.as_str().ok()?.to_owned()));
        let host = |name: &GeneralName<'_>| match name {
            GeneralName::DNSName(name) => Some(name.to_ascii_lowercase()),
            GeneralName::IPAddress(bytes) => {
                let address = <[u8; 4]>::try_from(*bytes)
                    .map(IpAddr::from)
                    .or(<[u8; 16]>::try_from(*bytes).map(IpAddr::from));
                address.ok().map(|address| address.to_string())
            }
            _ => None,
        };
        let names = certificate.subject_alternative_name().ok().flatten();
        Ok(Self {
            role: [
                CertificateRole::Hub,
                CertificateRole::Bed,
                CertificateRole::Adapter,
            ]
            .into_iter()
            .find(|role| Some(role.to_string()) == unit),
            name: name.unwrap_or_default(),
            ward,
            hosts: names
                .iter()
                .flat_map(|names| &names.value.general_names)
                .filter_map(host)
                .collect(),
            serial: certificate.serial.to_bytes_be(),
            ends_ms: u64::try_from(certificate.validity().not_after.timestamp()).unwrap_or(0)
                * 1000,
        })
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
