//! The file of accounts: people and displays with passwords, and programs with tokens.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use service::{ConfigError, check_name};

use super::secrets::{self, SecretError};

const FORMAT: u32 = 1;
const MOST_ACCOUNTS: usize = 2000;
const PASSWORD_LENGTHS: std::ops::RangeInclusive<usize> = 10..=200;
/// Names that the hub itself records.
const RESERVED: [&str; 5] = ["bedside", "station", "hub", "ADT", "accounts file"];

/// What an account may do. Each role includes those before it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[schema(as = Role)]
pub enum AccountRole {
    /// Sees the ward and changes nothing. Its login never ends by itself.
    Display,
    /// Answers incidents, and changes patients, settings and assignments.
    Nurse,
    /// Also manages accounts, libraries and beds, and reads the audit.
    Administrator,
}

impl std::fmt::Display for AccountRole {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for AccountRole {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "display" => Ok(Self::Display),
            "nurse" => Ok(Self::Nurse),
            "administrator" => Ok(Self::Administrator),
            _ => Err("the roles are display, nurse and administrator"),
        }
    }
}

/// How an account proves itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Credential {
    /// This password, or one that is made up.
    Password(Option<String>),
    /// A token, for a program.
    Token,
}

/// Everybody who may use a hub. Only hashes of their secrets are kept.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Accounts {
    format: u32,
    /// Counts the changes.
    pub(crate) revision: u64,
    #[serde(default)]
    pub(crate) account: BTreeMap<String, Account>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Account {
    pub(crate) role: AccountRole,
    /// Argon2id, as a PHC string.
    pub(crate) password: Option<String>,
    /// Its SHA-256. A token is too random to be guessed, so it needs no slow hash.
    pub(crate) token: Option<String>,
}

/// Why the accounts were not changed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AccountsError {
    /// The rule for names has refused it, for this cause.
    #[error("{0}")]
    BadName(String),
    #[error("an account cannot be called {0:?}")]
    ReservedName(String),
    #[error("there already is an account {0:?}, or there are {MOST_ACCOUNTS}")]
    TakenOrFull(String),
    #[error("there is no account {0:?}")]
    Unknown(String),
    #[error("{0:?} is the last administrator; add another first")]
    LastAdministrator(String),
    #[error("a password must have 10 to 200 characters")]
    PasswordLength,
    /// The change that was given to [`Accounts::change`] has failed, for this cause.
    #[error("{0}")]
    ChangeFailed(String),
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error(transparent)]
    Unreadable(#[from] ConfigError),
    #[error(transparent)]
    Unencodable(#[from] toml::ser::Error),
    #[error("{}: {cause}", path.display())]
    Unwritable { path: PathBuf, cause: io::Error },
    /// The thread that works on the file has panicked or was cancelled.
    #[error(transparent)]
    Interrupted(#[from] tokio::task::JoinError),
}

impl Account {
    /// The account, and its secret.
    fn new(role: AccountRole, credential: Credential) -> Result<(Self, String), AccountsError> {
        match credential {
            Credential::Token => Self::with_token(role),
            Credential::Password(Some(password)) => Self::with_password(role, password),
            Credential::Password(None) => Self::with_password(role, secrets::random_password()?),
        }
    }

    fn with_token(role: AccountRole) -> Result<(Self, String), AccountsError> {
        let token = format!("ww_{}", secrets::random_token()?);
        let account = Self {
            role,
            password: None,
            token: Some(secrets::digest(&token)),
        };
        Ok((account, token))
    }

    fn with_password(role: AccountRole, password: String) -> Result<(Self, String), AccountsError> {
        if !PASSWORD_LENGTHS.contains(&password.chars().count()) {
            return Err(AccountsError::PasswordLength);
        }
        let account = Self {
            role,
            password: Some(secrets::hash_password(&password)?),
            token: None,
        };
        Ok((account, password))
    }

    /// Whether a person can log in with it and manage the others.
    fn is_human_administrator(&self) -> bool {
        self.role == AccountRole::Administrator && self.password.is_some()
    }
}

impl Accounts {
    /// Reads the file, which only its owner may be able to read.
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let file = service::read_secret(path)?;
        let table: toml::Table = file.parse()?;
        if let Some(format) = table.get("format").and_then(toml::Value::as_integer)
            && format > FORMAT.into()
        {
            let cause = format!("a newer Wardwatch wrote this (format {format})");
            return Err(file.error(None, cause));
        }
        file.parse()
    }

    /// Changes the file, or creates it. A running hub follows within seconds.
    pub fn change<T>(
        path: &Path,
        change: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        let change = |accounts: &mut Self| change(accounts).map_err(AccountsError::ChangeFailed);
        Self::try_change(path, change).map_err(|error| error.to_string())
    }

    pub(crate) fn try_change<T>(
        path: &Path,
        change: impl FnOnce(&mut Self) -> Result<T, AccountsError>,
    ) -> Result<T, AccountsError> {
        // Where the folder cannot be locked, the change is made all the same.
        let _lock = lock_folder_of(path);
        let mut accounts = if path.exists() {
            Self::read(path)?
        } else {
            Self::default()
        };

        let result = change(&mut accounts)?;
        accounts.format = FORMAT;
        accounts.revision += 1;
        accounts.write(path)?;
        Ok(result)
    }

    fn write(&self, path: &Path) -> Result<(), AccountsError> {
        let text = toml::to_string(self)?;
        service::write_private(path, text.as_bytes()).map_err(|cause| AccountsError::Unwritable {
            path: path.to_owned(),
            cause,
        })
    }

    /// Replaces the file with another hub's accounts, unless it has been changed more often than
    /// those.
    pub(crate) fn adopt(path: &Path, shared: &[u8]) {
        let Ok(shared) = serde_json::from_slice::<Self>(shared) else {
            return;
        };
        if let Ok(own) = Self::read(path)
            && (own.revision > shared.revision || own == shared)
        {
            return;
        }
        if let Err(error) = shared.write(path) {
            let cause = error.to_string();
            tracing::error!(cause, "the active hub's accounts cannot be saved");
        }
    }

    /// Adds an account, and returns its password or token.
    pub fn add(
        &mut self,
        name: &str,
        role: AccountRole,
        credential: Credential,
    ) -> Result<String, String> {
        self.try_add(name, role, credential)
            .map_err(|error| error.to_string())
    }

    pub(crate) fn try_add(
        &mut self,
        name: &str,
        role: AccountRole,
        credential: Credential,
    ) -> Result<String, AccountsError> {
        check_name("the account's name", name).map_err(AccountsError::BadName)?;
        let is_reserved = RESERVED
            .iter()
            .any(|reserved| reserved.eq_ignore_ascii_case(name));
        if is_reserved || name.trim() != name || name == "." || name == ".." {
            return Err(AccountsError::ReservedName(name.to_owned()));
        }
        if self.find(name).is_some() || self.account.len() >= MOST_ACCOUNTS {
            return Err(AccountsError::TakenOrFull(name.to_owned()));
        }

        let (account, secret) = Account::new(role, credential)?;
        self.account.insert(name.to_owned(), account);
        Ok(secret)
    }

    /// Replaces an account's password or token, which ends its logins, and returns the new one.
    pub fn renew(&mut self, name: &str, password: Option<String>) -> Result<String, String> {
        self.try_renew(name, password)
            .map_err(|error| error.to_string())
    }

    pub(crate) fn try_renew(
        &mut self,
        name: &str,
        password: Option<String>,
    ) -> Result<String, AccountsError> {
        let Some(account) = self.account.get_mut(name) else {
            return Err(AccountsError::Unknown(name.to_owned()));
        };
        let credential = match account.token {
            Some(_) => Credential::Token,
            None => Credential::Password(password),
        };
        let (renewed, secret) = Account::new(account.role, credential)?;
        *account = renewed;
        Ok(secret)
    }

    /// Removes an account, unless it is the last administrator's.
    pub fn remove(&mut self, name: &str) -> Result<(), String> {
        self.try_remove(name).map_err(|error| error.to_string())
    }

    pub(crate) fn try_remove(&mut self, name: &str) -> Result<(), AccountsError> {
        let Some(account) = self.account.get(name) else {
            return Err(AccountsError::Unknown(name.to_owned()));
        };
        let administrators = self
            .account
            .values()
            .filter(|other| other.is_human_administrator());
        if account.is_human_administrator() && administrators.count() == 1 {
            return Err(AccountsError::LastAdministrator(name.to_owned()));
        }
        self.account.remove(name);
        Ok(())
    }

    /// Each account's name and role, and whether it has a token in place of a password.
    pub fn list(&self) -> impl Iterator<Item = (&str, AccountRole, bool)> {
        self.account
            .iter()
            .map(|(name, account)| (name.as_str(), account.role, account.token.is_some()))
    }

    /// Finds an account whatever the case of its name, because phones capitalise what people type.
    pub(crate) fn find(&self, typed: &str) -> Option<(&String, &Account)> {
        let typed = typed.trim().to_lowercase();
        self.account
            .iter()
            .find(|(name, _)| name.to_lowercase() == typed)
    }
}

/// The file itself is replaced by a change, so the lock is on its folder.
fn lock_folder_of(path: &Path) -> io::Result<File> {
    let folder = match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    };
    let folder = File::open(folder)?;
    folder.lock()?;
    Ok(folder)
}
