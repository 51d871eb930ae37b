//! `wardwatch add`, `renew`, `revoke` and `list`: a ward's certificates and accounts.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Error, Result, ensure};
use provision::{ACCOUNTS, FIRST_HUB, WardFolder};
use service::CertificateRole;
use ward_hub::{Accounts, Credential};

pub(crate) const USUAL_DAYS: u16 = 730;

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
pub(crate) struct Place {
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
    place: Place,
}

#[derive(clap::Args)]
pub(crate) struct Renewal {
    #[command(flatten)]
    member: Member,
    /// For a hub or an adapter: a name or address at which it is reached
    #[arg(long = "host", value_name = "HOST")]
    hosts: Vec<String>,
    /// How long a certificate is valid
    #[arg(long, value_name = "N", default_value_t = USUAL_DAYS, value_parser = clap::value_parser!(u16).range(1..=3650))]
    days: u16,
    /// For a user: read the password from standard input, in place of making one up
    #[arg(long)]
    password_stdin: bool,
}

#[derive(clap::Args)]
pub(crate) struct Addition {
    #[command(flatten)]
    rest: Renewal,
    /// For a user or a token: display, nurse or administrator
    #[arg(long, value_name = "ROLE", required_if_eq_any([("kind", "user"), ("kind", "token")]))]
    role: Option<ward_hub::AccountRole>,
}

impl Place {
    fn accounts(&self) -> Option<PathBuf> {
        [
            self.dir.join(ACCOUNTS),
            self.dir.join(FIRST_HUB).join(ACCOUNTS),
        ]
        .into_iter()
        .find(|path| path.exists())
    }
}

impl Member {
    /// None for an account.
    fn role(&self) -> Option<CertificateRole> {
        match self.kind {
            Kind::Bed => Some(CertificateRole::Bed),
            Kind::Adapter => Some(CertificateRole::Adapter),
            Kind::Hub => Some(CertificateRole::Hub),
            Kind::User | Kind::Token => None,
        }
    }

    fn change<T>(&self, change: impl FnOnce(&mut Accounts) -> Result<T, String>) -> Result<T> {
        let lacking = || {
            format!(
                "{} has no {ACCOUNTS}; use --dir to name the ward's or the hub's folder",
                self.place.dir.display()
            )
        };
        let path = self.place.accounts().with_context(lacking)?;
        Accounts::change(&path, change).map_err(Error::msg).inspect(|_| {
            eprintln!("Changed {}. A hub that uses this very file follows at once.", path.display());
            if !self.place.dir.join(ACCOUNTS).exists() {
                eprintln!("A hub that runs from a copy of its folder does NOT: repeat this there, or use the station.");
            }
        })
    }
}

impl Renewal {
    fn password(&self) -> Result<Option<String>> {
        ensure!(
            !self.password_stdin || self.member.kind == Kind::User,
            "only a user has a password"
        );
        let mut line = String::new();
        let read = self
            .password_stdin
            .then(|| io::stdin().read_line(&mut line))
            .transpose()?;
        Ok(read.map(|_| {
            line.trim_start_matches('\u{feff}')
                .trim_end_matches(['\r', '\n'])
                .to_owned()
        }))
    }

    /// Alone on standard output, so that a script can take it.
    fn show(&self, secret: &str) -> Result<()> {
        Ok(if self.password_stdin {
            Ok(())
        } else {
            writeln!(io::stdout(), "{secret}")
        }?)
    }
}

pub(crate) fn add(Addition { rest, role }: &Addition) -> Result<()> {
    let (member, password) = (&rest.member, rest.password()?);
    let Some(kind) = member.role() else {
        let (role, credential) = (
            role.context("give --role")?,
            if member.kind == Kind::Token {
                Credential::Token
            } else {
                Credential::Password(password)
            },
        );
        return rest.show(&member.change(|accounts| accounts.add(&member.name, role, credential))?);
    };
    let config =
        WardFolder::open(&member.place.dir)?.add(kind, &member.name, &rest.hosts, rest.days)?;
    if let Some(accounts) = member
        .place
        .accounts()
        .filter(|_| kind == CertificateRole::Hub)
    {
        service::write_private(&config.with_file_name(ACCOUNTS), &std::fs::read(accounts)?)?;
    }
    Ok(writeln!(
        io::stdout(),
        "Copy {} to its machine, and run: wardwatch {kind} --config {}",
        config.parent().unwrap_or(&config).display(),
        config.display()
    )?)
}

pub(crate) fn renew(renewal: &Renewal) -> Result<()> {
    let (member, password) = (&renewal.member, renewal.password()?);
    let Some(role) = member.role() else {
        return renewal.show(&member.change(|accounts| accounts.renew(&member.name, password))?);
    };
    let folder = WardFolder::open(&member.place.dir)?.renew(
        role,
        &member.name,
        &renewal.hosts,
        renewal.days,
    )?;
    Ok(writeln!(
        io::stdout(),
        "Copy the .pem files in {} to its machine. It takes them up without a restart.",
        folder.display()
    )?)
}

pub(crate) fn revoke(member: &Member) -> Result<()> {
    let Some(role) = member.role() else {
        return member.change(|accounts| accounts.remove(&member.name));
    };
    let list = WardFolder::open(&member.place.dir)?.revoke(role, &member.name)?;
    let machines = if role == CertificateRole::Hub {
        "every bed and adapter process"
    } else {
        "every hub"
    };
    Ok(writeln!(
        io::stdout(),
        "Copy {} to {machines} on another machine. It counts there within seconds.",
        list.display()
    )?)
}

pub(crate) fn list(place: &Place) -> Result<()> {
    let (accounts, mut out) = (place.accounts(), io::stdout());
    // On the hub's own machine there are only the accounts.
    let has_authority = accounts.is_none() || place.dir.join("authority").exists();
    for (one, is_revoked) in has_authority
        .then(|| WardFolder::open(&place.dir)?.certificates())
        .transpose()?
        .unwrap_or_default()
    {
        let end =
            humantime::format_rfc3339(UNIX_EPOCH + Duration::from_millis(one.ends_ms)).to_string();
        let state = if is_revoked {
            "revoked".to_owned()
        } else {
            format!("until {}", &end[..10])
        };
        writeln!(
            out,
            "{:8}{:24} {state:17} {}",
            one.role.map(|role| role.to_string()).unwrap_or_default(),
            one.name,
            one.hosts.join(" ")
        )?;
    }
    for (name, role, is_token) in accounts
        .as_deref()
        .map(Accounts::read)
        .transpose()?
        .unwrap_or_default()
        .list()
    {
        writeln!(
            out,
            "{:8}{name:24} {role}",
            if is_token { "token" } else { "user" }
        )?;
    }
    Ok(())
}
