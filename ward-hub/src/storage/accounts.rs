//! The file of accounts: people and displays with passwords, and programs with tokens.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::str::FromStr;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use ring::rand::SecureRandom;
use serde::{Deserialize, Serialize};
use service::{ConfigError, check_name};

const FORMAT: u32 = 1;
const MOST_ACCOUNTS: usize = 2000;
const PASSWORD_LENGTHS: std::ops::RangeInclusive<usize> = 10..=200;
/// Without the letters and digits that look alike.
const ALPHABET: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";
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
        let found = [Self::Display, Self::Nurse, Self::Administrator]
            .into_iter()
            .find(|role| role.to_string() == text);
        found.ok_or("the roles are display, nurse and administrator")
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

pub(crate) fn digest(text: &str) -> String {
    ring::digest::digest(&ring::digest::SHA256, text.as_bytes())
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

/// Five bits a character.
pub(crate) fn random_text(length: usize) -> Result<String, String> {
    let mut bytes = vec![0; length];
    ring::rand::SystemRandom::new()
        .fill(&mut bytes)
        .map_err(|_| "the system gives no random numbers")?;
    Ok(bytes
        .iter()
        .map(|byte| char::from(ALPHABET[usize::from(byte % 32)]))
        .collect())
}

/// Takes as long for an account that does not exist, so that the time gives no names away.
pub(crate) fn verify(password: &str, hash: Option<&str>) -> bool {
    match hash.and_then(|hash| PasswordHash::new(hash).ok()) {
        Some(hash) => Argon2::default()
            .verify_password(password.as_bytes(), &hash)
            .is_ok(),
        None => Argon2::default()
            .hash_password(password.as_bytes())
            .is_ok_and(|_| false),
    }
}

impl Account {
    /// The account, and its secret.
    fn new(role: AccountRole, credential: Credential) -> Result<(Self, String), String> {
        let Credential::Password(password) = credential else {
            let token = format!("ww_{}", random_text(48)?);
            return Ok((
                Self {
                    role,
                    password: None,
                    token: Some(digest(&token)),
                },
                token,
            ));
        };
        let made_up = || {
            Ok::<_, String>(
                [
                    random_text(4)?,
                    random_text(4)?,
                    random_text(4)?,
                    random_text(4)?,
                ]
                .join("-"),
            )
        };
        let password = password.map_or_else(made_up, Ok)?;
        if !PASSWORD_LENGTHS.contains(&password.chars().count()) {
            return Err("a password must have 10 to 200 characters".into());
        }
        let hash = Argon2::default()
            .hash_password(password.as_bytes())
            .map_err(|error| error.to_string())?;
        Ok((
            Self {
                role,
                password: Some(hash.to_string()),
                token: None,
            },
            password,
        ))
    }
}

impl Accounts {
    /// Reads the file, which only its owner may be able to read.
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let file = service::read_secret(path)?;
        match file
            .parse::<toml::Table>()?
            .get("format")
            .and_then(toml::Value::as_integer)
        {
            Some(newer) if newer > FORMAT.into() => Err(file.error(
                None,
                format!("a newer Wardwatch wrote this (format {newer})"),
            )),
            _ => file.parse(),
        }
    }

    /// Changes the file, or creates it. A running hub follows within seconds.
    pub fn change<T>(
        path: &Path,
        change: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        // The file itself is replaced, so the lock is on its folder.
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let _lock = File::open(folder).and_then(|folder| folder.lock().map(|()| folder));
        let mut accounts = if path.exists() {
            Self::read(path).map_err(|error| error.to_string())?
        } else {
            Self::default()
        };
        let result = change(&mut accounts)?;
        (accounts.format, accounts.revision) = (FORMAT, accounts.revision + 1);
        accounts.write(path).map(|()| result)
    }

    fn write(&self, path: &Path) -> Result<(), String> {
        let text = toml::to_string(self).map_err(|error| error.to_string())?;
        service::write_private(path, text.as_bytes())
            .map_err(|error| format!("{}: {error}", path.display()))
    }

    /// Replaces the file with another hub's accounts, unless it has been changed more often than those.
    pub(crate) fn adopt(path: &Path, shared: &[u8]) {
        let is_news = |new: &Self| {
            Self::read(path)
                .ok()
                .is_none_or(|own| new.revision >= own.revision && *new != own)
        };
        if let Some(Err(cause)) = serde_json::from_slice::<Self>(shared)
            .ok()
            .filter(is_news)
            .map(|new| new.write(path))
        {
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
        check_name("the account's name", name)?;
        if name.trim() != name
            || [".", ".."]
                .iter()
                .chain(&RESERVED)
                .any(|reserved| reserved.eq_ignore_ascii_case(name))
        {
            return Err(format!("an account cannot be called {name:?}"));
        }
        if self.find(name).is_some() || self.account.len() >= MOST_ACCOUNTS {
            return Err(format!(
                "there already is an account {name:?}, or there are {MOST_ACCOUNTS}"
            ));
        }
        let (account, secret) = Account::new(role, credential)?;
        self.account.insert(name.to_owned(), account);
        Ok(secret)
    }

    /// Replaces an account's password or token, which ends its logins, and returns the new one.
    pub fn renew(&mut self, name: &str, password: Option<String>) -> Result<String, String> {
        let account = self
            .account
            .get_mut(name)
            .ok_or_else(|| format!("there is no account {name:?}"))?;
        let credential = if account.token.is_some() {
            Credential::Token
        } else {
            Credential::Password(password)
        };
        let secret;
        (*account, secret) = Account::new(account.role, credential)?;
        Ok(secret)
    }

    /// Removes an account, unless it is the last administrator's.
    pub fn remove(&mut self, name: &str) -> Result<(), String> {
        let manages = |account: &Account| {
            account.role == AccountRole::Administrator && account.password.is_some()
        };
        let account = self
            .account
            .get(name)
            .ok_or_else(|| format!("there is no account {name:?}"))?;
        if manages(account) && self.account.values().filter(|other| manages(other)).count() == 1 {
            return Err(format!(
                "{name:?} is the last administrator; add another first"
            ));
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

    /// Phones capitalise what people type.
    pub(crate) fn find(&self, typed: &str) -> Option<(&String, &Account)> {
        let typed = typed.trim().to_lowercase();
        self.account
            .iter()
            .find(|(name, _)| name.to_lowercase() == typed)
    }
}
