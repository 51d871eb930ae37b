//! `wardwatch init`: a secure ward in one step.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Error, Result};
use provision::{ACCOUNTS, FIRST_HUB, Plan, WardFolder};
use service::{CertificateRole, ConfigFile};
use ward_hub::{Accounts, Credential, HubConfig};

use crate::members::USUAL_DAYS;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A new or empty folder, which gets one folder for each machine
    #[arg(default_value = "ward")]
    dir: PathBuf,
    /// The ward's name
    #[arg(long, value_name = "NAME", default_value = "Ward")]
    ward: String,
    /// A name or address at which beds and browsers reach the hub; beds use the first
    #[arg(long = "host", value_name = "HOST", default_value = "localhost")]
    hosts: Vec<String>,
    /// The beds' names, with commas between them
    #[arg(
        long,
        visible_alias = "bed",
        value_name = "NAMES",
        value_delimiter = ',',
        default_value = "1"
    )]
    beds: Vec<String>,
    /// The first administrator's name
    #[arg(long, value_name = "NAME", default_value = "admin")]
    admin: String,
    /// A webhook for the hub to page
    #[arg(long, value_name = "URL")]
    webhook: Option<String>,
    /// The hub's port for beds
    #[arg(long, value_name = "PORT", default_value_t = 7400)]
    grpc_port: u16,
    /// The hub's port for the station and the API
    #[arg(long, value_name = "PORT", default_value_t = 7480)]
    http_port: u16,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let dir = &arguments.dir;
    let mut plan = Plan::new(arguments.ward.clone());
    (plan.grpc_port, plan.http_port, plan.webhook) = (
        arguments.grpc_port,
        arguments.http_port,
        arguments.webhook.clone(),
    );
    // Tried elsewhere first, so that a slip in the last name leaves no half-made ward behind.
    let trial = tempfile::tempdir()?;
    let in_place = |error: Error| {
        Error::msg(
            format!("{error:#}").replace(&*trial.path().to_string_lossy(), &dir.to_string_lossy()),
        )
    };
    arguments
        .make(trial.path(), plan.clone())
        .map_err(in_place)?;
    let (ward, password) = arguments.make(dir, plan)?;

    let config = |role, name| {
        ward.folder_of(role, name)
            .join(format!("{role}.toml"))
            .display()
            .to_string()
    };
    let mut out = io::stdout();
    writeln!(
        out,
        "Copy each folder to its machine, and keep {} away from them all. Then run:\n",
        dir.join("authority").display()
    )?;
    writeln!(
        out,
        "  wardwatch hub --config {}",
        config(CertificateRole::Hub, FIRST_HUB)
    )?;
    arguments.beds.iter().try_for_each(|bed| {
        writeln!(
            out,
            "  wardwatch bed --config {}",
            config(CertificateRole::Bed, bed.trim())
        )
    })?;
    writeln!(
        out,
        "\nEach bed has an invented patient until its config names real sensors."
    )?;
    writeln!(
        out,
        "Have browsers trust {}, and open {}/",
        dir.join("authority/ca.pem").display(),
        ward.station_url(&arguments.hosts[0])
    )?;
    Ok(writeln!(
        out,
        "Log in as {} with this password, which is shown only now: {password}",
        arguments.admin
    )?)
}

impl Arguments {
    /// The ward, and the administrator's password.
    fn make(&self, dir: &Path, plan: Plan) -> Result<(WardFolder, String)> {
        let ward = WardFolder::create(dir, plan)?;
        let hub = ward.add(CertificateRole::Hub, FIRST_HUB, &self.hosts, USUAL_DAYS)?;
        self.beds.iter().try_for_each(|bed| {
            ward.add(CertificateRole::Bed, bed.trim(), &[], USUAL_DAYS)
                .map(drop)
        })?;
        let add = |accounts: &mut Accounts| {
            accounts.add(
                &self.admin,
                ward_hub::AccountRole::Administrator,
                Credential::Password(None),
            )
        };
        let password = Accounts::change(&hub.with_file_name(ACCOUNTS), add).map_err(Error::msg)?;
        HubConfig::read(&ConfigFile::read(&hub)?)?;
        Ok((ward, password))
    }
}
