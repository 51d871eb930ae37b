//! A ward's folder, and the hubs, beds and adapters that are its members.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use service::{CertificateRole, ConfigFile, Identity, check_bed_name, check_name};

use crate::authority::Authority;
use crate::configs;
use crate::error::ProvisionError;
use crate::files::{create_folder, write};
use crate::plan::Plan;

const AUTHORITY: &str = "authority";
const PLAN: &str = "ward.toml";
/// The name of a ward's first hub.
pub const FIRST_HUB: &str = "hub";

/// A folder that [`Self::create`] has made.
pub struct WardFolder {
    folder: PathBuf,
    plan: Plan,
    authority: Authority,
}

impl WardFolder {
    /// Makes an authority in a folder that is new or empty.
    pub fn create(folder: &Path, plan: Plan) -> Result<Self> {
        check_name("the ward's name", &plan.ward).map_err(ProvisionError::NameRefused)?;
        if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
            bail!(ProvisionError::FolderNotEmpty(folder.to_owned()));
        }

        let authority = Authority::create(&folder.join(AUTHORITY), &plan.ward)?;
        write(&folder.join(AUTHORITY).join(PLAN), &toml::to_string(&plan)?)?;
        Ok(Self {
            folder: folder.to_owned(),
            plan,
            authority,
        })
    }

    /// Reads the authority.
    pub fn open(folder: &Path) -> Result<Self> {
        let authority = folder.join(AUTHORITY);
        if !authority.is_dir() {
            bail!(ProvisionError::NoAuthority(folder.to_owned()));
        }
        Ok(Self {
            plan: ConfigFile::read(&authority.join(PLAN))?.parse()?,
            authority: Authority::open(&authority)?,
            folder: folder.to_owned(),
        })
    }

    /// Where one member's files are.
    pub fn folder_of(&self, role: CertificateRole, name: &str) -> PathBuf {
        if role == CertificateRole::Hub && name == FIRST_HUB {
            return self.folder.join(FIRST_HUB);
        }
        let safe_name = name.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
        self.folder.join(format!("{role}s")).join(safe_name)
    }

    /// Every certificate that has been issued, and whether it is revoked.
    pub fn certificates(&self) -> Result<Vec<(Identity, bool)>> {
        self.authority.issued()
    }

    /// Makes a member's folder, and returns the path of its config. A hub or an adapter needs the
    /// `hosts` it is reached at.
    pub fn add(
        &self,
        role: CertificateRole,
        name: &str,
        hosts: &[String],
        days: u16,
    ) -> Result<PathBuf> {
        self.check_new_member(role, name, hosts)?;

        let config = match role {
            CertificateRole::Hub => configs::hub(&self.plan, hosts),
            CertificateRole::Bed => configs::bed(name, &self.hub_urls()?),
            CertificateRole::Adapter => configs::adapter(hosts),
        };
        let folder = self.issue(role, name, hosts, days)?;
        let path = folder.join(format!("{role}.toml"));
        write(&path, &config)?;
        Ok(path)
    }

    /// Gives a member a new key and certificate, for the same hosts unless others are given.
    /// Returns its folder.
    pub fn renew(
        &self,
        role: CertificateRole,
        name: &str,
        hosts: &[String],
        days: u16,
    ) -> Result<PathBuf> {
        let earlier = self.of_member(role, name)?;
        let hosts = match earlier.last() {
            Some(latest) if hosts.is_empty() => &latest.hosts,
            _ => hosts,
        };
        self.issue(role, name, hosts, days)
    }

    /// Revokes every certificate that a member has had, in every folder here. Returns the path of
    /// the list.
    pub fn revoke(&self, role: CertificateRole, name: &str) -> Result<PathBuf> {
        let certificates = self.of_member(role, name)?;
        let serials = certificates.into_iter().map(|one| one.serial);
        let list = self.authority.revoke(serials)?;

        let public_files = self.authority.public_files()?;
        for (member, _) in self.certificates()? {
            let Some(role) = member.role else {
                continue;
            };
            let folder = self.folder_of(role, &member.name);
            if folder.is_dir() {
                public_files.write_to(&folder)?;
            }
        }
        Ok(list)
    }

    /// The address of the station on `host`.
    pub fn station_url(&self, host: &str) -> String {
        configs::url(host, self.plan.http_port)
    }

    fn check_new_member(&self, role: CertificateRole, name: &str, hosts: &[String]) -> Result<()> {
        let checked = match role {
            CertificateRole::Bed => check_bed_name(name),
            CertificateRole::Hub | CertificateRole::Adapter => check_name("the name", name),
        };
        checked.map_err(ProvisionError::NameRefused)?;

        if self.of_role(role)?.iter().any(|one| one.name == name) {
            bail!(ProvisionError::AlreadyAdded {
                role,
                name: name.to_owned()
            });
        }
        let folder = self.folder_of(role, name);
        if folder.exists() {
            bail!(ProvisionError::FolderTaken(folder));
        }
        if role != CertificateRole::Bed && hosts.is_empty() {
            bail!(ProvisionError::NoHost(role));
        }
        Ok(())
    }

    /// The certificates of every member with this role, oldest first.
    fn of_role(&self, role: CertificateRole) -> Result<Vec<Identity>> {
        let all = self.certificates()?.into_iter().map(|(one, _)| one);
        Ok(all.filter(|one| one.role == Some(role)).collect())
    }

    /// A member's certificates, oldest first. There is at least one.
    fn of_member(&self, role: CertificateRole, name: &str) -> Result<Vec<Identity>> {
        let of_role = self.of_role(role)?;
        if of_role.iter().all(|one| one.name != name) {
            let known: BTreeSet<String> = of_role.into_iter().map(|one| one.name).collect();
            bail!(ProvisionError::UnknownMember {
                role,
                name: name.to_owned(),
                known: known.into_iter().collect()
            });
        }
        Ok(of_role.into_iter().filter(|one| one.name == name).collect())
    }

    /// Puts a new key and certificate in a member's folder, and returns that folder.
    fn issue(
        &self,
        role: CertificateRole,
        name: &str,
        hosts: &[String],
        days: u16,
    ) -> Result<PathBuf> {
        let issued = self
            .authority
            .issue(&self.plan.ward, role, name, hosts, days)?;

        let folder = self.folder_of(role, name);
        create_folder(&folder)?;
        self.authority.public_files()?.write_to(&folder)?;
        write(&folder.join("key.pem"), &issued.key)?;
        write(&folder.join("cert.pem"), &issued.certificate)?;
        Ok(folder)
    }

    /// The address of each hub, by the first host of its newest certificate that is not revoked.
    fn hub_urls(&self) -> Result<Vec<String>> {
        let mut hosts_by_hub = BTreeMap::new();
        for (member, is_revoked) in self.certificates()? {
            if member.role == Some(CertificateRole::Hub) && !is_revoked {
                hosts_by_hub.insert(member.name, member.hosts);
            }
        }
        let first_hosts = hosts_by_hub.values().filter_map(|hosts| hosts.first());
        Ok(first_hosts
            .map(|host| configs::url(host, self.plan.grpc_port))
            .collect())
    }
}
