//! `wardwatch add`, `renew`, `revoke` and `list`: a ward's certificates and accounts.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Error, Result, ensure};
use provision::{ACCOUNTS, FIRST_HUB, WardFolder};
use service::CertificateRole;
use ward_hub::{AccountRole, Accounts, Credential};

pub(crate) const DEFAULT_DAYS: u16 = 730;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Kind {
    /// A bed's certificate and config
    Bed,
    /// An adapter process's certificate and config
    Adapter,
    /// A hub's certificate and config
    Hub,
    /// A person's or a display's login
    User,
    /// A program's API token
    Token,
}

#[derive(clap::Args)]
pub(crate) struct Folder {
    /// The folder that `init` made or, for users and tokens, the hub's own
    #[arg(long, value_name = "DIR", default_value = ".")]
    dir: PathBuf,
}

#[derive(clap::Args)]
pub(crate) struct Member {
    kind: Kind,
    /// Its name; the first hub's is "hub"
    name: String,
    #[command(flatten)]
    folder: Folder,
}

#[derive(clap::Args)]
pub(crate) struct Renewal {
    #[command(flatten)]
    member: Member,
    /// For a hub or an adapter: a name or address at which it is reached
    #[arg(long = "host", value_name = "HOST")]
    hosts: Vec<String>,
    /// How long a certificate is valid
    #[arg(long, value_name = "N", default_value_t = DEFAULT_DAYS)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=3650))]
    days: u16,
    /// For a user: read the password from standard input, in place of making one up
    #[arg(long)]
    password_stdin: bool,
}

#[derive(clap::Args)]
pub(crate) struct Addition {
    #[command(flatten)]
    details: Renewal,
    /// For a user or a token: display, nurse or administrator
    #[arg(long, value_name = "ROLE", required_if_eq_any([("kind", "user"), ("kind", "token")]))]
    role: Option<AccountRole>,
}

pub(crate) fn add(addition: &Addition) -> Result<()> {
    let password = addition.details.read_password()?;
    match addition.details.member.certificate_role() {
        Some(role) => add_machine(&addition.details, role),
        None => add_account(addition, password),
    }
}

fn add_account(addition: &Addition, password: Option<String>) -> Result<()> {
    let member = &addition.details.member;
    let role = addition.role.context("give --role")?;
    let credential = if member.kind == Kind::Token {
        Credential::Token
    } else {
        Credential::Password(password)
    };

    let path = member.folder.require_accounts()?;
    let secret = Accounts::change(&path, |accounts| {
        accounts.add(&member.name, role, credential)
    })
    .map_err(Error::msg)?;
    member.folder.report_change(&path);
    addition.details.show_secret(&secret)
}

fn add_machine(details: &Renewal, role: CertificateRole) -> Result<()> {
    let member = &details.member;
    let ward = WardFolder::open(&member.folder.dir)?;
    let config = ward.add(role, &member.name, &details.hosts, details.days)?;

    // Another hub starts with the same logins as the first.
    if role == CertificateRole::Hub
        && let Some(path) = member.folder.find_accounts()
    {
        let accounts = std::fs::read(path)?;
        service::write_private(&config.with_file_name(ACCOUNTS), &accounts)?;
    }

    writeln!(
        io::stdout(),
        "Copy {} to its machine, and run: wardwatch {role} --config {}",
        config.parent().unwrap_or(&config).display(),
        config.display()
    )?;
    Ok(())
}

pub(crate) fn renew(renewal: &Renewal) -> Result<()> {
    let password = renewal.read_password()?;
    match renewal.member.certificate_role() {
        Some(role) => renew_certificate(renewal, role),
        None => renew_account(renewal, password),
    }
}

fn renew_account(renewal: &Renewal, password: Option<String>) -> Result<()> {
    let member = &renewal.member;
    let path = member.folder.require_accounts()?;
    let secret = Accounts::change(&path, |accounts| accounts.renew(&member.name, password))
        .map_err(Error::msg)?;
    member.folder.report_change(&path);
    renewal.show_secret(&secret)
}

fn renew_certificate(renewal: &Renewal, role: CertificateRole) -> Result<()> {
    let member = &renewal.member;
    let ward = WardFolder::open(&member.folder.dir)?;
    let folder = ward.renew(role, &member.name, &renewal.hosts, renewal.days)?;

    writeln!(
        io::stdout(),
        "Copy the .pem files in {} to its machine. It takes them up without a restart.",
        folder.display()
    )?;
    Ok(())
}

pub(crate) fn revoke(member: &Member) -> Result<()> {
    match member.certificate_role() {
        Some(role) => revoke_certificate(member, role),
        None => remove_account(member),
    }
}

fn remove_account(member: &Member) -> Result<()> {
    let path = member.folder.require_accounts()?;
    Accounts::change(&path, |accounts| accounts.remove(&member.name)).map_err(Error::msg)?;
    member.folder.report_change(&path);
    Ok(())
}

fn revoke_certificate(member: &Member, role: CertificateRole) -> Result<()> {
    let list = WardFolder::open(&member.folder.dir)?.revoke(role, &member.name)?;

    let machines = if role == CertificateRole::Hub {
        "every bed and adapter process"
    } else {
        "every hub"
    };
    writeln!(
        io::stdout(),
        "Copy {} to {machines} on another machine. It counts there within seconds.",
        list.display()
    )?;
    Ok(())
}

pub(crate) fn list(folder: &Folder) -> Result<()> {
    let accounts = folder.find_accounts();

    // On the hub's own machine there are only the accounts.
    let has_only_accounts = accounts.is_some() && !folder.dir.join("authority").exists();
    if !has_only_accounts {
        list_certificates(&folder.dir)?;
    }
    if let Some(path) = accounts {
        list_accounts(&path)?;
    }
    Ok(())
}

fn list_certificates(dir: &Path) -> Result<()> {
    for (identity, is_revoked) in WardFolder::open(dir)?.certificates()? {
        let role = identity
            .role
            .map(|role| role.to_string())
            .unwrap_or_default();
        let name = &identity.name;
        let hosts = identity.hosts.join(" ");
        let state = if is_revoked {
            "revoked".to_owned()
        } else {
            format!("until {}", date(identity.ends_ms))
        };
        writeln!(io::stdout(), "{role:8}{name:24} {state:17} {hosts}")?;
    }
    Ok(())
}

/// Such as 2030-01-31, in UTC.
fn date(unix_ms: u64) -> String {
    let time = UNIX_EPOCH + Duration::from_millis(unix_ms);
    let mut text = humantime::format_rfc3339(time).to_string();
    text.truncate("YYYY-MM-DD".len());
    text
}

fn list_accounts(path: &Path) -> Result<()> {
    for (name, role, is_token) in Accounts::read(path)?.list() {
        let kind = if is_token { "token" } else { "user" };
        writeln!(io::stdout(), "{kind:8}{name:24} {role}")?;
    }
    Ok(())
}

impl Folder {
    /// The accounts file of a hub's own folder, or else that of a ward's first hub.
    fn find_accounts(&self) -> Option<PathBuf> {
        let candidates = [
            self.dir.join(ACCOUNTS),
            self.dir.join(FIRST_HUB).join(ACCOUNTS),
        ];
        candidates.into_iter().find(|path| path.exists())
    }

    fn require_accounts(&self) -> Result<PathBuf> {
        self.find_accounts().with_context(|| {
            format!(
                "{} has no {ACCOUNTS}; use --dir to name the ward's or the hub's folder",
                self.dir.display()
            )
        })
    }

    /// Says which hubs will follow a change to the accounts file at `path`.
    fn report_change(&self, path: &Path) {
        eprintln!(
            "Changed {}. A hub that uses this very file follows at once.",
            path.display()
        );

        let is_hubs_own_folder = self.dir.join(ACCOUNTS).exists();
        if !is_hubs_own_folder {
            eprintln!(
                "A hub that runs from a copy of its folder does NOT: \
                 repeat this there, or use the station."
            );
        }
    }
}

impl Member {
    /// None for an account.
    fn certificate_role(&self) -> Option<CertificateRole> {
        match self.kind {
            Kind::Bed => Some(CertificateRole::Bed),
            Kind::Adapter => Some(CertificateRole::Adapter),
            Kind::Hub => Some(CertificateRole::Hub),
            Kind::User | Kind::Token => None,
        }
    }
}

impl Renewal {
    /// None unless the password is to come from standard input.
    fn read_password(&self) -> Result<Option<String>> {
        if !self.password_stdin {
            return Ok(None);
        }
        ensure!(self.member.kind == Kind::User, "only a user has a password");

        let mut line = String::new();
        io::stdin().read_line(&mut line)?;
        let password = line
            .trim_start_matches('\u{feff}')
            .trim_end_matches(['\r', '\n']);
        Ok(Some(password.to_owned()))
    }

    /// A secret that was made up is alone on standard output, so that a script can take it.
    fn show_secret(&self, secret: &str) -> Result<()> {
        if !self.password_stdin {
            writeln!(io::stdout(), "{secret}")?;
        }
        Ok(())
    }
}
