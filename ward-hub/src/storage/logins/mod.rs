//! Who is logged in.

mod attempts;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use service::{Changes, Clock, ConfigError, Store};

use self::attempts::Attempts;
use crate::storage::accounts::{Account, digest, random_text, verify};
use crate::storage::accounts::{AccountRole, Accounts};
use crate::storage::journal::{ACCOUNTS, SESSION};

/// The longest shift, with its handovers.
const LOGIN_LASTS_MS: u64 = 14 * 3_600_000;
/// For each account. One more ends the oldest.
const MOST_SESSIONS: usize = 200;

/// Somebody whose login or token is good.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct User {
    pub(crate) name: String,
    pub(crate) role: AccountRole,
}

#[derive(Debug)]
pub(crate) enum Denial {
    /// With the account's name, if there is one. Anything else may be a password typed in the wrong field.
    Wrong(Option<String>),
    TooMany(Duration),
    Failed(String),
}

#[derive(Clone, Serialize, Deserialize)]
struct Session {
    name: String,
    /// Of the account as it was, so that a new password or role ends the session.
    stamp: String,
    began_ms: u64,
}

pub(crate) struct Logins {
    path: PathBuf,
    store: Store,
    clock: Clock,
    /// Whether other hubs follow the accounts, through the store.
    is_shared: bool,
    state: Mutex<State>,
    /// Hashing takes a core and 19 MiB, so it is done one at a time.
    hashing: tokio::sync::Mutex<()>,
}

struct State {
    accounts: Accounts,
    /// By the digest of their token.
    sessions: BTreeMap<String, Session>,
    attempts: Attempts,
    failure: Option<String>,
}

fn stamp(account: &Account) -> String {
    digest(&format!(
        "{} {}",
        account.role,
        account.password.as_deref().unwrap_or_default()
    ))
}

impl State {
    fn user(&self, session: &Session, unix_ms: u64) -> Option<User> {
        let account = self
            .accounts
            .account
            .get(&session.name)
            .filter(|account| stamp(account) == session.stamp)?;
        let lasts = account.role == AccountRole::Display
            || unix_ms.saturating_sub(session.began_ms) < LOGIN_LASTS_MS;
        lasts.then(|| User {
            name: session.name.clone(),
            role: account.role,
        })
    }
}

impl Logins {
    /// Reads the file of accounts, and the sessions that the store has.
    pub(crate) fn open(path: &Path, store: &Store) -> Result<Self, ConfigError> {
        let accounts = match Accounts::read(path) {
            Ok(accounts) => accounts,
            // A file that has been spoilt since the start must not keep a standby from taking over.
            Err(error) => store.get(ACCOUNTS).ok().flatten().ok_or(error)?,
        };
        Ok(Self::new(path.to_owned(), accounts, store.clone()))
    }

    fn new(path: PathBuf, accounts: Accounts, store: Store) -> Self {
        let sessions = store
            .list(SESSION)
            .unwrap_or_default()
            .into_iter()
            .collect();
        let state = Mutex::new(State {
            accounts,
            sessions,
            attempts: Attempts::default(),
            failure: None,
        });
        Self {
            path,
            store,
            clock: Clock::start(),
            is_shared: false,
            state,
            hashing: tokio::sync::Mutex::default(),
        }
    }

    pub(crate) fn shared(self) -> Self {
        let logins = Self {
            is_shared: true,
            ..self
        };
        logins.share(&logins.accounts());
        logins
    }

    fn share(&self, accounts: &Accounts) {
        if self.is_shared {
            let mut changes = Changes::default();
            changes.put(ACCOUNTS.into(), accounts);
            self.store.write(changes);
        }
    }

    /// Takes the logins, logouts and accounts among another hub's records.
    pub(crate) fn merge(&self, records: &BTreeMap<String, Option<Vec<u8>>>) {
        records
            .get(ACCOUNTS)
            .into_iter()
            .flatten()
            .for_each(|shared| Accounts::adopt(&self.path, shared));
        let (mut changes, mut state) = (Changes::default(), self.state());
        for (key, value) in records {
            let Some(digest) = key.strip_prefix(SESSION) else {
                continue;
            };
            let session = value
                .as_ref()
                .and_then(|bytes| serde_json::from_slice(bytes).ok());
            state.sessions.remove(digest);
            state
                .sessions
                .extend(session.map(|session| (digest.to_owned(), session)));
            changes.set(key.clone(), value.clone());
        }
        self.store.write(changes);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn accounts(&self) -> Accounts {
        self.state().accounts.clone()
    }

    /// Why the file cannot be read, while it cannot. The last good accounts stay in force.
    pub(crate) fn failure(&self) -> Option<String> {
        self.state().failure.clone()
    }

    pub(crate) fn user(&self, token: &str) -> Option<User> {
        let (state, digest) = (self.state(), Some(digest(token)));
        let of_program = || {
            state
                .accounts
                .account
                .iter()
                .find(|(_, account)| account.token == digest)
        };
        match digest
            .as_ref()
            .and_then(|digest| state.sessions.get(digest))
        {
            Some(session) => state.user(session, service::unix_ms()),
            None => of_program().map(|(name, account)| User {
                name: name.clone(),
                role: account.role,
            }),
        }
    }

    /// The account's own spelling of its name, if the password is right.
    pub(crate) async fn check_password(
        &self,
        name: &str,
        password: String,
        from: IpAddr,
    ) -> Result<String, Denial> {
        self.state()
            .attempts
            .handle_attempt(self.clock.now(), name, from)
            .map_err(Denial::TooMany)?;
        let (known, hash) = self
            .state()
            .accounts
            .find(name)
            .map(|(name, account)| (name.clone(), account.password.clone()))
            .unzip();
        let _turn = self.hashing.lock().await;
        let is_right =
            tokio::task::spawn_blocking(move || verify(&password, hash.flatten().as_deref()))
                .await
                .unwrap_or(false);
        let known = known
            .clone()
            .filter(|_| is_right)
            .ok_or(Denial::Wrong(known))?;
        self.state().attempts.handle_success(name, from);
        Ok(known)
    }

    /// Begins a session, and returns its token.
    pub(crate) fn begin(&self, name: &str) -> Result<String, Denial> {
        let (token, now, mut changes) = (
            random_text(48).map_err(Denial::Failed)?,
            service::unix_ms(),
            Changes::default(),
        );
        let mut state = self.state();
        let stamp = state
            .accounts
            .account
            .get(name)
            .map(stamp)
            .ok_or(Denial::Wrong(None))?;
        let own = || {
            state
                .sessions
                .iter()
                .filter(|(_, session)| session.name == name)
        };
        let oldest = own()
            .min_by_key(|(_, session)| session.began_ms)
            .filter(|_| own().count() >= MOST_SESSIONS);
        let over = state
            .sessions
            .iter()
            .filter(|(_, session)| state.user(session, now).is_none())
            .chain(oldest);
        for key in over.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            state.sessions.remove(&key);
            changes.delete(format!("{SESSION}{key}"));
        }
        let session = Session {
            name: name.to_owned(),
            stamp,
            began_ms: now,
        };
        changes.put(format!("{SESSION}{}", digest(&token)), &session);
        state.sessions.insert(digest(&token), session);
        self.store.write(changes);
        Ok(token)
    }

    pub(crate) fn end(&self, token: &str) {
        let mut changes = Changes::default();
        changes.delete(format!("{SESSION}{}", digest(token)));
        self.state().sessions.remove(&digest(token));
        self.store.write(changes);
    }

    /// Changes the file and follows it at once.
    pub(crate) async fn change<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Accounts) -> Result<T, String> + Send + 'static,
    ) -> Result<T, String> {
        let (_turn, path) = (self.hashing.lock().await, self.path.clone());
        let changed = move || {
            Ok::<_, String>((
                Accounts::change(&path, change)?,
                Accounts::read(&path).map_err(|error| error.to_string())?,
            ))
        };
        let (result, accounts) = tokio::task::spawn_blocking(changed)
            .await
            .map_err(|error| error.to_string())??;
        self.share(&accounts);
        self.state().accounts = accounts;
        Ok(result)
    }

    /// Reads the file again, and returns in words what somebody has changed in it.
    pub(crate) async fn follow_file(&self) -> Vec<String> {
        let (_turn, path) = (self.hashing.lock().await, self.path.clone());
        let read = tokio::task::spawn_blocking(move || {
            Accounts::read(&path).map_err(|error| error.to_string())
        })
        .await;
        let read = read.unwrap_or_else(|error| Err(error.to_string()));
        let mut state = self.state();
        state.failure = read.as_ref().err().cloned();
        let Ok(new) = read else { return Vec::new() };
        if new != state.accounts {
            self.share(&new);
        }
        let (old, new) = (
            std::mem::replace(&mut state.accounts, new).account,
            &state.accounts.account,
        );
        let removed = old
            .keys()
            .filter(|name| !new.contains_key(*name))
            .map(|name| format!("removed {name}"));
        let changed = new
            .iter()
            .filter(|(name, account)| old.get(*name) != Some(account));
        let words = |(name, account): (&String, &Account)| {
            format!(
                "{} {name}, {}",
                if old.contains_key(name) {
                    "renewed"
                } else {
                    "added"
                },
                account.role
            )
        };
        removed.chain(changed.map(words)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::accounts::Credential;

    #[test]
    fn a_nurses_login_ends_with_her_shift_and_a_displays_never() {
        for (role, lasts) in [
            (AccountRole::Nurse, [true, false]),
            (AccountRole::Display, [true, true]),
        ] {
            let mut accounts = Accounts::default();
            accounts.add("A", role, Credential::Password(None)).unwrap();
            let session = Session {
                name: "A".into(),
                stamp: stamp(&accounts.account["A"]),
                began_ms: 0,
            };
            let state = State {
                accounts,
                sessions: BTreeMap::new(),
                attempts: Attempts::default(),
                failure: None,
            };
            assert_eq!(
                [LOGIN_LASTS_MS - 1, 10_000 * LOGIN_LASTS_MS]
                    .map(|now| state.user(&session, now).is_some()),
                lasts
            );
        }
    }
}
