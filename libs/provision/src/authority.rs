//! A ward's certificate authority: its key, what it has issued, and what it has revoked.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, DistinguishedName,
    DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyIdMethod, KeyPair, KeyUsagePurpose,
    RevokedCertParams, SerialNumber,
};
use ring::rand::SystemRandom;
use service::{CertificateRole, ConfigFile, Identity, read_secret};
use time::{Duration, OffsetDateTime};
use x509_parser::prelude::{CertificateRevocationList, FromDer};

use crate::error::ProvisionError;
use crate::files::{create_folder, read_der, write};

const CERTIFICATE: &str = "ca.pem";
const KEY: &str = "ca.key";
const REVOKED: &str = "revoked.pem";
const ISSUED: &str = "issued";
const LIFE: Duration = Duration::days(20 * 365);

pub(crate) struct Authority {
    folder: PathBuf,
    issuer: Issuer<'static, KeyPair>,
}

/// A member's new certificate and its key, in PEM.
pub(crate) struct Issued {
    pub(crate) certificate: String,
    pub(crate) key: String,
}

/// The authority's certificate and revocation list, of which every member needs a copy.
pub(crate) struct PublicFiles {
    certificate: ConfigFile,
    revoked: ConfigFile,
}

impl PublicFiles {
    pub(crate) fn write_to(&self, folder: &Path) -> Result<()> {
        write(&folder.join(CERTIFICATE), self.certificate.text())?;
        write(&folder.join(REVOKED), self.revoked.text())
    }
}

impl Authority {
    pub(crate) fn create(folder: &Path, ward: &str) -> Result<Self> {
        create_folder(&folder.join(ISSUED))?;

        let mut subject = DistinguishedName::new();
        subject.push(DnType::OrganizationName, ward);
        subject.push(DnType::CommonName, "Wardwatch authority");
        let mut own = parameters(subject, Vec::new(), LIFE)?;
        own.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        own.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];

        let key = KeyPair::generate()?;
        write(&folder.join(CERTIFICATE), &own.self_signed(&key)?.pem())?;
        write(&folder.join(KEY), &key.serialize_pem())?;

        let authority = Self::open(folder)?;
        authority.write_revoked(&BTreeSet::new())?;
        Ok(authority)
    }

    pub(crate) fn open(folder: &Path) -> Result<Self> {
        let certificate = ConfigFile::read(&folder.join(CERTIFICATE))?;
        let key = read_secret(&folder.join(KEY))?;
        let key = KeyPair::from_pem(key.text()).map_err(|error| key.error(None, error))?;
        let issuer = Issuer::from_ca_cert_pem(certificate.text(), key)
            .map_err(|error| certificate.error(None, error))?;
        Ok(Self {
            folder: folder.to_owned(),
            issuer,
        })
    }

    pub(crate) fn public_files(&self) -> Result<PublicFiles> {
        Ok(PublicFiles {
            certificate: ConfigFile::read(&self.folder.join(CERTIFICATE))?,
            revoked: ConfigFile::read(&self.folder.join(REVOKED))?,
        })
    }

    pub(crate) fn issue(
        &self,
        ward: &str,
        role: CertificateRole,
        name: &str,
        hosts: &[String],
        days: u16,
    ) -> Result<Issued> {
        let hosts = certified_hosts(role, hosts)?;
        let mut subject = DistinguishedName::new();
        subject.push(DnType::OrganizationName, ward);
        subject.push(DnType::OrganizationalUnitName, role.to_string());
        subject.push(DnType::CommonName, name);

        let mut member = parameters(subject, hosts, Duration::days(days.into()))?;
        member.is_ca = IsCa::ExplicitNoCa;
        member.use_authority_key_identifier_extension = true;
        member.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        member.extended_key_usages = purposes(role);
        let key = KeyPair::generate()?;
        let certificate = member.signed_by(&key, &self.issuer)?.pem();

        // It is put on record before it is handed out, so that whatever exists can be revoked.
        let record = format!(
            "{:013}-{:08x}.pem",
            service::unix_ms(),
            service::run_id() as u32
        );
        write(&self.folder.join(ISSUED).join(record), &certificate)?;
        Ok(Issued {
            certificate,
            key: key.serialize_pem(),
        })
    }

    /// Every certificate that it has issued, oldest first, each with whether it is revoked.
    pub(crate) fn issued(&self) -> Result<Vec<(Identity, bool)>> {
        let revoked = self.revoked()?;
        let folder = self.folder.join(ISSUED);
        let entries = std::fs::read_dir(&folder).with_context(|| folder.display().to_string())?;
        let paths: BTreeSet<_> = entries
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| path.extension().is_some_and(|end| end == "pem"))
            .collect();

        let mut issued = Vec::new();
        for path in paths {
            let identity = Identity::from_der(&read_der(&path)?)
                .map_err(|cause| ProvisionError::DamagedRecord { path, cause })?;
            let is_revoked = revoked.contains(&identity.serial);
            issued.push((identity, is_revoked));
        }
        Ok(issued)
    }

    /// Adds to the revocation list, and returns its path.
    pub(crate) fn revoke(&self, serials: impl Iterator<Item = Vec<u8>>) -> Result<PathBuf> {
        let mut revoked = self.revoked()?;
        revoked.extend(serials);
        self.write_revoked(&revoked)
    }

    fn revoked(&self) -> Result<BTreeSet<Vec<u8>>> {
        let path = self.folder.join(REVOKED);
        let der = read_der(&path)?;
        let (_, list) = CertificateRevocationList::from_der(&der).map_err(|error| {
            ProvisionError::DamagedRecord {
                path,
                cause: error.to_string(),
            }
        })?;
        Ok(list
            .iter_revoked_certificates()
            .map(|one| one.serial().to_bytes_be())
            .collect())
    }

    fn write_revoked(&self, serials: &BTreeSet<Vec<u8>>) -> Result<PathBuf> {
        let now = OffsetDateTime::now_utc();
        let entry = |serial: &Vec<u8>| RevokedCertParams {
            serial_number: SerialNumber::from_slice(serial),
            revocation_time: now,
            reason_code: None,
            invalidity_date: None,
        };
        let list = CertificateRevocationListParams {
            this_update: now,
            next_update: now + LIFE,
            crl_number: SerialNumber::from(serials.len() as u64 + 1),
            issuing_distribution_point: None,
            revoked_certs: serials.iter().map(entry).collect(),
            key_identifier_method: KeyIdMethod::Sha256,
        };
        let path = self.folder.join(REVOKED);
        write(&path, &list.signed_by(&self.issuer)?.pem()?)?;
        Ok(path)
    }
}

/// What the authority's certificate and a member's have in common.
fn parameters(
    subject: DistinguishedName,
    hosts: Vec<String>,
    life: Duration,
) -> Result<CertificateParams> {
    let mut parameters = CertificateParams::new(hosts)?;
    parameters.distinguished_name = subject;
    // A Pi has no clock of its own, and one that boots in 1970 must still reach its hub.
    parameters.not_before = OffsetDateTime::UNIX_EPOCH;
    parameters.not_after = OffsetDateTime::now_utc() + life;
    parameters.serial_number = Some(random_serial()?);
    Ok(parameters)
}

fn random_serial() -> Result<SerialNumber, ProvisionError> {
    let mut serial: [u8; 16] = ring::rand::generate(&SystemRandom::new())
        .map_err(|_| ProvisionError::NoRandomNumbers)?
        .expose();
    // This makes the number positive, and always 16 bytes long.
    serial[0] = serial[0] & 0x7f | 0x40;
    Ok(SerialNumber::from_slice(&serial))
}

/// The hosts that were asked for and, so that a server can always be tried on its own machine, the
/// names of that machine.
fn certified_hosts(role: CertificateRole, asked: &[String]) -> Result<Vec<String>, ProvisionError> {
    if let Some(wrong) = asked.iter().find(|host| !is_host(host)) {
        return Err(ProvisionError::NotAHost(wrong.clone()));
    }

    let mut hosts = asked.to_vec();
    if role != CertificateRole::Bed {
        for local in ["localhost", "127.0.0.1"] {
            if !asked.iter().any(|host| host == local) {
                hosts.push(local.to_owned());
            }
        }
    }
    Ok(hosts)
}

fn is_host(text: &str) -> bool {
    text.parse::<IpAddr>().is_ok() || text.split('.').all(is_dns_label)
}

fn is_dns_label(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
}

fn purposes(role: CertificateRole) -> Vec<ExtendedKeyUsagePurpose> {
    use ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
    match role {
        CertificateRole::Hub => vec![ServerAuth, ClientAuth],
        CertificateRole::Bed => vec![ClientAuth],
        CertificateRole::Adapter => vec![ServerAuth],
    }
}
