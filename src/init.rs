//! `wardwatch init`: a secure ward in one step.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Error, Result};
use provision::{ACCOUNTS, FIRST_HUB, Plan, WardFolder};
use service::{CertificateRole, ConfigFile};
use ward_hub::{AccountRole, Accounts, Credential, HubConfig};

use crate::members::DEFAULT_DAYS;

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
    let mut plan = Plan::new(arguments.ward.clone());
    plan.grpc_port = arguments.grpc_port;
    plan.http_port = arguments.http_port;
    plan.webhook = arguments.webhook.clone();

    // The ward is made in a temporary folder first, so that a slip in the last name leaves no
    // half-made ward behind.
    let trial = tempfile::tempdir()?;
    if let Err(error) = arguments.make_ward(trial.path(), plan.clone()) {
        return Err(with_folder_renamed(&error, trial.path(), &arguments.dir));
    }

    let (ward, password) = arguments.make_ward(&arguments.dir, plan)?;
    arguments.print_next_steps(&ward, &password)?;
    Ok(())
}

impl Arguments {
    /// Returns the ward, and the administrator's password.
    fn make_ward(&self, dir: &Path, plan: Plan) -> Result<(WardFolder, String)> {
        let ward = WardFolder::create(dir, plan)?;
        let hub_config = ward.add(CertificateRole::Hub, FIRST_HUB, &self.hosts, DEFAULT_DAYS)?;
        for bed in &self.beds {
            ward.add(CertificateRole::Bed, bed.trim(), &[], DEFAULT_DAYS)?;
        }

        let password = Accounts::change(&hub_config.with_file_name(ACCOUNTS), |accounts| {
            let made_up_password = Credential::Password(None);
            accounts.add(&self.admin, AccountRole::Administrator, made_up_password)
        })
        .map_err(Error::msg)?;

        // This refuses what the hub would refuse, such as a webhook's URL.
        HubConfig::read(&ConfigFile::read(&hub_config)?)?;
        Ok((ward, password))
    }

    fn print_next_steps(&self, ward: &WardFolder, password: &str) -> io::Result<()> {
        let mut out = io::stdout();
        writeln!(
            out,
            "Copy each folder to its machine, and keep {} away from them all. Then run:\n",
            self.dir.join("authority").display()
        )?;

        let hub_config = config_path(ward, CertificateRole::Hub, FIRST_HUB);
        writeln!(out, "  wardwatch hub --config {}", hub_config.display())?;
        for bed in &self.beds {
            let bed_config = config_path(ward, CertificateRole::Bed, bed.trim());
            writeln!(out, "  wardwatch bed --config {}", bed_config.display())?;
        }

        writeln!(
            out,
            "\nEach bed has an invented patient until its config names real sensors."
        )?;
        writeln!(
            out,
            "Have browsers trust {}, and open {}/",
            self.dir.join("authority/ca.pem").display(),
            ward.station_url(&self.hosts[0])
        )?;
        writeln!(
            out,
            "Log in as {} with this password, which is shown only now: {password}",
            self.admin
        )
    }
}

fn config_path(ward: &WardFolder, role: CertificateRole, name: &str) -> PathBuf {
    ward.folder_of(role, name).join(format!("{role}.toml"))
}

/// Makes an error from the temporary folder name the folder that the user gave.
fn with_folder_renamed(error: &Error, temporary: &Path, given: &Path) -> Error {
    let text = format!("{error:#}");
    Error::msg(text.replace(&*temporary.to_string_lossy(), &given.to_string_lossy()))
}
