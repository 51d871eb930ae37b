//! A ward's certificate authority: its key, what it has issued, and what it has revoked.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, DistinguishedName,
    DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyIdMethod, KeyPair, KeyUsagePurpose,
    RevokedCertParams, SerialNumber,
};
use ring::rand::SystemRandom;
use service::{CertificateRole, ConfigFile, Identity, create_private_folder, read_secret};
use time::{Duration, OffsetDateTime};
use x509_parser::pem::parse_x509_pem;
use x509_parser::prelude::{CertificateRevocationList, FromDer};

use crate::write;

const CERTIFICATE: &str = "ca.pem";
const KEY: &str = "ca.key";
const REVOKED: &str = "revoked.pem";
const ISSUED: &str = "issued";
const LIFE: Duration = Duration::days(20 * 365);

pub(crate) struct Authority {
    folder: PathBuf,
    issuer: Issuer<'static, KeyPair>,
}

fn parameters(
    subject: &[(DnType, &str)],
    hosts: Vec<String>,
    life: Duration,
) -> Result<CertificateParams> {
    let mut parameters = CertificateParams::new(hosts)?;
    parameters.distinguished_name = DistinguishedName::new();
    subject
        .iter()
        .for_each(|(part, value)| parameters.distinguished_name.push(part.clone(), *value));
    // A Pi has no clock of its own, and one that boots in 1970 must still reach its hub.
    (parameters.not_before, parameters.not_after) =
        (OffsetDateTime::UNIX_EPOCH, OffsetDateTime::now_utc() + life);
    let mut serial: [u8; 16] = ring::rand::generate(&SystemRandom::new())
        .map_err(|_| anyhow!("the system gives no random numbers"))?
        .expose();
    serial[0] = serial[0] & 0x7f | 0x40;
    parameters.serial_number = Some(SerialNumber::from_slice(&serial));
    Ok(parameters)
}

fn der(path: &Path) -> Result<Vec<u8>> {
    let file = ConfigFile::read(path)?;
    Ok(parse_x509_pem(file.text().as_bytes())
        .map_err(|_| file.error(None, "this is not PEM"))?
        .1
        .contents)
}

impl Authority {
    pub(crate) fn create(folder: &Path, ward: &str) -> Result<Self> {
        create_private_folder(&folder.join(ISSUED))
            .with_context(|| folder.display().to_string())?;
        let mut own = parameters(
            &[
                (DnType::OrganizationName, ward),
                (DnType::CommonName, "Wardwatch authority"),
            ],
            Vec::new(),
            LIFE,
        )?;
        own.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        own.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let key = KeyPair::generate()?;
        write(&folder.join(CERTIFICATE), &own.self_signed(&key)?.pem())?;
        write(&folder.join(KEY), &key.serialize_pem())?;
        let authority = Self::open(folder)?;
        authority.write_revoked(&BTreeSet::new()).map(|_| authority)
    }

    pub(crate) fn open(folder: &Path) -> Result<Self> {
        let (certificate, key) = (
            ConfigFile::read(&folder.join(CERTIFICATE))?,
            read_secret(&folder.join(KEY))?,
        );
        let key = KeyPair::from_pem(key.text()).map_err(|error| key.error(None, error))?;
        let issuer = Issuer::from_ca_cert_pem(certificate.text(), key)
            .map_err(|error| certificate.error(None, error))?;
        Ok(Self {
            folder: folder.to_owned(),
            issuer,
        })
    }

    /// What every member needs a copy of, by file name.
    pub(crate) fn public_files(&self) -> Result<Vec<(&'static str, String)>> {
        let read = |name| {
            Ok((
                name,
                ConfigFile::read(&self.folder.join(name))?.text().to_owned(),
            ))
        };
        [CERTIFICATE, REVOKED].into_iter().map(read).collect()
    }

    /// A certificate and its key, in PEM.
    pub(crate) fn issue(
        &self,
        ward: &str,
        role: CertificateRole,
        name: &str,
        hosts: &[String],
        days: u16,
    ) -> Result<(String, String)> {
        let is_label = |label: &str| {
            !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        for host in hosts {
            ensure!(
                host.parse::<IpAddr>().is_ok() || host.split('.').all(is_label),
                "{host:?} is not a host name or an IP address; give it without a scheme or a port"
            );
        }
        // So that a server can always be tried on its own machine.
        let local = ["localhost", "127.0.0.1"]
            .map(String::from)
            .into_iter()
            .filter(|local| role != CertificateRole::Bed && !hosts.contains(local));
        let unit = role.to_string();
        let subject = [
            (DnType::OrganizationName, ward),
            (DnType::OrganizationalUnitName, &unit),
            (DnType::CommonName, name),
        ];
        let mut own = parameters(
            &subject,
            hosts.iter().cloned().chain(local).collect(),
            Duration::days(days.into()),
        )?;
        (own.is_ca, own.use_authority_key_identifier_extension) = (IsCa::ExplicitNoCa, true);
        own.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        own.extended_key_usages = match role {
            CertificateRole::Hub => vec![
                ExtendedKeyUsagePurpose::ServerAuth,
                ExtendedKeyUsagePurpose::ClientAuth,
            ],
            CertificateRole::Bed => vec![ExtendedKeyUsagePurpose::ClientAuth],
            CertificateRole::Adapter => vec![ExtendedKeyUsagePurpose::ServerAuth],
        };
        let key = KeyPair::generate()?;
        let certificate = own.signed_by(&key, &self.issuer)?.pem();
        // On record before it is handed out, so that whatever exists can be revoked.
        let record = format!(
            "{:013}-{:08x}.pem",
            service::unix_ms(),
            service::run_id() as u32
        );
        write(&self.folder.join(ISSUED).join(record), &certificate)
            .map(|()| (certificate, key.serialize_pem()))
    }

    /// Oldest first, each with whether it is revoked.
    pub(crate) fn issued(&self) -> Result<Vec<(Identity, bool)>> {
        let (folder, revoked) = (self.folder.join(ISSUED), self.revoked()?);
        let entries = std::fs::read_dir(&folder).with_context(|| folder.display().to_string())?;
        let paths: BTreeSet<_> = entries
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| path.extension().is_some_and(|end| end == "pem"))
            .collect();
        let read = |path: &PathBuf| {
            let identity = Identity::from_der(&der(path)?)
                .map_err(|cause| anyhow!("{}: {cause}", path.display()))?;
            Ok((identity.clone(), revoked.contains(&identity.serial)))
        };
        paths.iter().map(read).collect()
    }

    fn revoked(&self) -> Result<BTreeSet<Vec<u8>>> {
        let path = self.folder.join(REVOKED);
        let der = der(&path)?;
        let (_, list) = CertificateRevocationList::from_der(&der)
            .map_err(|error| anyhow!("{}: {error}", path.display()))?;
        Ok(list
            .iter_revoked_certificates()
            .map(|one| one.serial().to_bytes_be())
            .collect())
    }

    pub(crate) fn revoke(&self, serials: impl Iterator<Item = Vec<u8>>) -> Result<PathBuf> {
        self.write_revoked(&self.revoked()?.into_iter().chain(serials).collect())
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
        write(&path, &list.signed_by(&self.issuer)?.pem()?).map(|()| path)
    }
}
