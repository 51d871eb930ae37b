//! Makes a secure ward's certificates and configs: one folder for each machine, beside the authority's.

mod authority;
mod configs;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use service::{
    CertificateRole, ConfigFile, Identity, check_bed_name, check_name, create_private_folder,
    write_private,
};

use crate::authority::Authority;

const AUTHORITY: &str = "authority";
const PLAN: &str = "ward.toml";
/// The name of a ward's first hub.
pub const FIRST_HUB: &str = "hub";
/// In a hub's folder.
pub const ACCOUNTS: &str = "accounts.toml";

/// What all of a ward's configs share.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The ward's name.
    pub ward: String,
    /// For beds.
    pub grpc_port: u16,
    /// For the station.
    pub http_port: u16,
    /// A webhook for the hub to page.
    pub webhook: Option<String>,
}

impl Plan {
    /// With the usual ports, and no pager.
    pub fn new(ward: String) -> Self {
        Self {
            ward,
            grpc_port: 7400,
            http_port: 7480,
            webhook: None,
        }
    }
}

/// A folder that [`Self::create`] has made.
pub struct WardFolder {
    folder: PathBuf,
    plan: Plan,
    authority: Authority,
}

impl WardFolder {
    /// Makes an authority in a folder that is new or empty.
    pub fn create(folder: &Path, plan: Plan) -> Result<Self> {
        check_name("the ward's name", &plan.ward).map_err(Error::msg)?;
        ensure!(
            fs::read_dir(folder).map_or(true, |mut entries| entries.next().is_none()),
            "{} is not empty; name a new folder",
            folder.display()
        );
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
        ensure!(
            authority.is_dir(),
            "{} has no authority; use --dir to name the folder that `wardwatch init` made",
            folder.display()
        );
        Ok(Self {
            plan: ConfigFile::read(&authority.join(PLAN))?.parse()?,
            authority: Authority::open(&authority)?,
            folder: folder.to_owned(),
        })
    }

    /// Where one member's files are.
    pub fn folder_of(&self, role: CertificateRole, name: &str) -> PathBuf {
        let safe = name.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
        if (role, name) == (CertificateRole::Hub, FIRST_HUB) {
            self.folder.join(FIRST_HUB)
        } else {
            self.folder.join(format!("{role}s")).join(safe)
        }
    }

    /// Every certificate that has been issued, and whether it is revoked.
    pub fn certificates(&self) -> Result<Vec<(Identity, bool)>> {
        self.authority.issued()
    }

    /// Makes a member's folder, and returns the path of its config. A hub or an adapter needs the `hosts` it is reached at.
    pub fn add(
        &self,
        role: CertificateRole,
        name: &str,
        hosts: &[String],
        days: u16,
    ) -> Result<PathBuf> {
        if role == CertificateRole::Bed {
            check_bed_name(name)
        } else {
            check_name("the name", name)
        }
        .map_err(Error::msg)?;
        let folder = self.folder_of(role, name);
        let is_known = self
            .certificates()?
            .iter()
            .any(|(one, _)| (one.role, one.name.as_str()) == (Some(role), name));
        ensure!(
            !is_known,
            "{role} {name:?} has been added before; `wardwatch renew` makes a new one"
        );
        ensure!(
            !folder.exists(),
            "{} already exists; choose another name",
            folder.display()
        );
        ensure!(
            role == CertificateRole::Bed || !hosts.is_empty(),
            "a {role} needs the name or address that it is reached at; give --host"
        );
        let config = match role {
            CertificateRole::Hub => configs::hub(&self.plan, hosts),
            CertificateRole::Bed => configs::bed(name, &self.hub_urls()?),
            CertificateRole::Adapter => configs::adapter(hosts),
        };
        self.issue(role, name, hosts, days)?;
        let path = folder.join(format!("{role}.toml"));
        write(&path, &config).map(|()| path)
    }

    /// Gives a member a new key and certificate, for the same hosts unless others are given. Returns its folder.
    pub fn renew(
        &self,
        role: CertificateRole,
        name: &str,
        hosts: &[String],
        days: u16,
    ) -> Result<PathBuf> {
        let earlier = self.of_member(role, name)?;
        let known = earlier.last().map_or(&[][..], |last| &last.hosts);
        self.issue(
            role,
            name,
            if hosts.is_empty() { known } else { hosts },
            days,
        )
    }

    /// Revokes every certificate that a member has had, in every folder here. Returns the path of the list.
    pub fn revoke(&self, role: CertificateRole, name: &str) -> Result<PathBuf> {
        let list = self.authority.revoke(
            self.of_member(role, name)?
                .into_iter()
                .map(|one| one.serial),
        )?;
        let text = self.authority.public_files()?;
        for (one, _) in self.certificates()? {
            let folder = one
                .role
                .map(|role| self.folder_of(role, &one.name))
                .filter(|folder| folder.is_dir());
            folder.iter().try_for_each(|folder| {
                text.iter()
                    .try_for_each(|(file, text)| write(&folder.join(file), text))
            })?;
        }
        Ok(list)
    }

    /// Oldest first; at least one.
    fn of_member(&self, role: CertificateRole, name: &str) -> Result<Vec<Identity>> {
        let of_role: Vec<_> = self
            .certificates()?
            .into_iter()
            .map(|(one, _)| one)
            .filter(|one| one.role == Some(role))
            .collect();
        if of_role.iter().all(|one| one.name != name) {
            let names: std::collections::BTreeSet<_> =
                of_role.iter().map(|one| one.name.as_str()).collect();
            bail!(
                "there is no {role} {name:?}; there are: {}",
                Vec::from_iter(names).join(", ")
            );
        }
        Ok(of_role.into_iter().filter(|one| one.name == name).collect())
    }

    fn issue(
        &self,
        role: CertificateRole,
        name: &str,
        hosts: &[String],
        days: u16,
    ) -> Result<PathBuf> {
        let folder = self.folder_of(role, name);
        let (certificate, key) = self
            .authority
            .issue(&self.plan.ward, role, name, hosts, days)?;
        create_private_folder(&folder).with_context(|| folder.display().to_string())?;
        let own = [("key.pem", key), ("cert.pem", certificate)];
        self.authority
            .public_files()?
            .into_iter()
            .chain(own)
            .try_for_each(|(file, text)| write(&folder.join(file), &text))?;
        Ok(folder)
    }

    /// The address of the station on `host`.
    pub fn station_url(&self, host: &str) -> String {
        configs::url(host, self.plan.http_port)
    }

    fn hub_urls(&self) -> Result<Vec<String>> {
        let hubs = self
            .certificates()?
            .into_iter()
            .filter(|(one, is_revoked)| one.role == Some(CertificateRole::Hub) && !is_revoked);
        let newest: std::collections::BTreeMap<_, _> =
            hubs.map(|(one, _)| (one.name, one.hosts)).collect();
        Ok(newest
            .values()
            .filter_map(|hosts| Some(configs::url(hosts.first()?, self.plan.grpc_port)))
            .collect())
    }
}

fn write(path: &Path, text: &str) -> Result<()> {
    write_private(path, text.as_bytes()).with_context(|| path.display().to_string())
}
