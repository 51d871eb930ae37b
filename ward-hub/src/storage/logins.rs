//! Who is logged in: the accounts in force, and their sessions in the journal.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use service::{Changes, ConfigError, Store};
use tokio::task::spawn_blocking;

use super::accounts::{Account, AccountRole, Accounts, AccountsError};
use super::secrets::{self, SecretError, digest};
use crate::core::record_keys::{ACCOUNTS, SESSION};

/// The longest shift, with its handovers.
const LOGIN_LASTS_MS: u64 = 14 * 3_600_000;
/// The most sessions of one account. One more ends the oldest.
const MOST_SESSIONS: usize = 200;

pub(crate) struct Logins {
    path: PathBuf,
    store: Store,
    /// Whether other hubs follow the accounts, through the store.
    is_shared: bool,
    state: Mutex<State>,
    /// Hashing takes a processor and 19 MiB, so it is done one at a time.
    hashing: tokio::sync::Mutex<()>,
}

/// Somebody whose login or token is good.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct User {
    pub(crate) name: String,
    pub(crate) role: AccountRole,
}

/// Why somebody was not logged in.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LoginError {
    /// `account` is given only if one has the name, since any other text may be a password that
    /// was typed in the wrong field.
    #[error("the name or the password is wrong")]
    Wrong { account: Option<String> },
    #[error(transparent)]
    Secret(#[from] SecretError),
}

impl Logins {
    /// Reads the file of accounts, and the sessions that the store has.
    pub(crate) fn open(path: &Path, store: &Store) -> Result<Self, ConfigError> {
        let accounts = match Accounts::read(path) {
            Ok(accounts) => accounts,
            // A file that has been spoilt since the start must not keep a standby from taking over.
            Err(error) => store.get(ACCOUNTS).ok().flatten().ok_or(error)?,
        };
        let sessions = store.list(SESSION).unwrap_or_default();
        let state = State {
            accounts,
            sessions: sessions.into_iter().collect(),
            failure: None,
        };
        Ok(Self {
            path: path.to_owned(),
            store: store.clone(),
            is_shared: false,
            state: Mutex::new(state),
            hashing: tokio::sync::Mutex::default(),
        })
    }

    /// Keeps a copy of the accounts in the store, for the ward's other hubs.
    pub(crate) fn shared(mut self) -> Self {
        self.is_shared = true;
        self.share(&self.accounts());
        self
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
        if let Some(Some(shared)) = records.get(ACCOUNTS) {
            Accounts::adopt(&self.path, shared);
        }

        let mut changes = Changes::default();
        let mut state = self.state.lock();
        for (key, value) in records {
            let Some(digest) = key.strip_prefix(SESSION) else {
                continue;
            };
            state.sessions.remove(digest);
            if let Some(bytes) = value
                && let Ok(session) = serde_json::from_slice(bytes)
            {
                state.sessions.insert(digest.to_owned(), session);
            }
            changes.set(key.clone(), value.clone());
        }
        self.store.write(changes);
    }

    pub(crate) fn accounts(&self) -> Accounts {
        self.state.lock().accounts.clone()
    }

    /// Why the file cannot be read, while it cannot. The last good accounts stay in force.
    pub(crate) fn failure(&self) -> Option<String> {
        self.state.lock().failure.clone()
    }

    /// Whose the token is: that of a session, or a program's own.
    pub(crate) fn user(&self, token: &str) -> Option<User> {
        let state = self.state.lock();
        let digest = digest(token);
        match state.sessions.get(&digest) {
            Some(session) => state.user(session, service::unix_ms()),
            None => state.program(&digest),
        }
    }

    /// The account's own spelling of its name, if the password is right.
    pub(crate) async fn check_password(
        &self,
        name: &str,
        password: String,
    ) -> Result<String, LoginError> {
        let (account, hash) = self.name_and_hash(name);
        let _turn = self.hashing.lock().await;
        let verified = spawn_blocking(move || secrets::verify_password(&password, hash.as_deref()));
        let is_right = verified.await.unwrap_or(false);
        match account {
            Some(account) if is_right => Ok(account),
            account => Err(LoginError::Wrong { account }),
        }
    }

    /// The name of the account that `typed` means, and the hash of its password.
    fn name_and_hash(&self, typed: &str) -> (Option<String>, Option<String>) {
        match self.state.lock().accounts.find(typed) {
            Some((name, account)) => (Some(name.clone()), account.password.clone()),
            None => (None, None),
        }
    }

    /// Begins a session, and returns its token.
    pub(crate) fn begin(&self, name: &str) -> Result<String, LoginError> {
        let token = secrets::random_token()?;
        let now = service::unix_ms();
        let mut state = self.state.lock();
        let Some(account) = state.accounts.account.get(name) else {
            return Err(LoginError::Wrong { account: None });
        };
        let session = Session {
            name: name.to_owned(),
            stamp: stamp(account),
            began_ms: now,
        };

        let mut changes = Changes::default();
        for digest in state.sessions_to_end(name, now) {
            state.sessions.remove(&digest);
            changes.delete(session_key(&digest));
        }
        let digest = digest(&token);
        changes.put(session_key(&digest), &session);
        state.sessions.insert(digest, session);
        self.store.write(changes);
        Ok(token)
    }

    pub(crate) fn end(&self, token: &str) {
        let digest = digest(token);
        let mut changes = Changes::default();
        changes.delete(session_key(&digest));
        self.state.lock().sessions.remove(&digest);
        self.store.write(changes);
    }

    /// Changes the file and follows it at once.
    pub(crate) async fn change<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Accounts) -> Result<T, AccountsError> + Send + 'static,
    ) -> Result<T, AccountsError> {
        let _turn = self.hashing.lock().await;
        let path = self.path.clone();
        let changed = spawn_blocking(move || {
            let result = Accounts::try_change(&path, change)?;
            let accounts = Accounts::read(&path)?;
            Ok::<_, AccountsError>((result, accounts))
        });
        let (result, accounts) = changed.await??;

        self.share(&accounts);
        self.state.lock().accounts = accounts;
        Ok(result)
    }

    /// Reads the file again, and returns in words what somebody has changed in it.
    pub(crate) async fn follow_file(&self) -> Vec<String> {
        let _turn = self.hashing.lock().await;
        let read = self.read_file().await;

        let mut state = self.state.lock();
        let new = match read {
            Ok(accounts) => accounts,
            Err(error) => {
                state.failure = Some(error.to_string());
                return Vec::new();
            }
        };
        if new != state.accounts {
            self.share(&new);
        }
        let differences = differences(&state.accounts, &new);
        state.accounts = new;
        state.failure = None;
        differences
    }

    async fn read_file(&self) -> Result<Accounts, AccountsError> {
        let path = self.path.clone();
        Ok(spawn_blocking(move || Accounts::read(&path)).await??)
    }
}

struct State {
    accounts: Accounts,
    /// By the digest of their token.
    sessions: BTreeMap<String, Session>,
    failure: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Session {
    name: String,
    /// The account's stamp at the login, so that a new password or role ends the session.
    stamp: String,
    began_ms: u64,
}

impl State {
    /// None if the session is over.
    fn user(&self, session: &Session, unix_ms: u64) -> Option<User> {
        let account = self.accounts.account.get(&session.name)?;
        if stamp(account) != session.stamp {
            return None;
        }
        let age_ms = unix_ms.saturating_sub(session.began_ms);
        if account.role != AccountRole::Display && age_ms >= LOGIN_LASTS_MS {
            return None;
        }
        Some(User {
            name: session.name.clone(),
            role: account.role,
        })
    }

    /// The program whose token has this digest.
    fn program(&self, digest: &str) -> Option<User> {
        let mut accounts = self.accounts.account.iter();
        let (name, account) =
            accounts.find(|(_, account)| account.token.as_deref() == Some(digest))?;
        Some(User {
            name: name.clone(),
            role: account.role,
        })
    }

    /// The digests of the sessions that are over and, if `name` has no room for another, of its
    /// oldest.
    fn sessions_to_end(&self, name: &str, unix_ms: u64) -> Vec<String> {
        let mut ended = Vec::new();
        for (digest, session) in &self.sessions {
            if self.user(session, unix_ms).is_none() {
                ended.push(digest.clone());
            }
        }

        let own = self
            .sessions
            .iter()
            .filter(|(_, session)| session.name == name);
        if own.clone().count() >= MOST_SESSIONS
            && let Some((oldest, _)) = own.min_by_key(|(_, session)| session.began_ms)
        {
            ended.push(oldest.clone());
        }
        ended
    }
}

fn session_key(digest: &str) -> String {
    format!("{SESSION}{digest}")
}

/// A digest that changes with the account's role and password.
fn stamp(account: &Account) -> String {
    let password = account.password.as_deref().unwrap_or_default();
    digest(&format!("{} {password}", account.role))
}

/// What has changed, in the words of the audit.
fn differences(old: &Accounts, new: &Accounts) -> Vec<String> {
    let mut differences = Vec::new();
    for name in old.account.keys() {
        if !new.account.contains_key(name) {
            differences.push(format!("removed {name}"));
        }
    }
    for (name, account) in &new.account {
        let verb = match old.account.get(name) {
            Some(before) if before == account => continue,
            Some(_) => "renewed",
            None => "added",
        };
        differences.push(format!("{verb} {name}, {}", account.role));
    }
    differences
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::accounts::Credential;

    #[test]
    fn a_nurses_login_ends_with_her_shift_and_a_displays_never() {
        for (role, lasts_for_ever) in [(AccountRole::Nurse, false), (AccountRole::Display, true)] {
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
                failure: None,
            };

            let is_logged_in = |unix_ms| state.user(&session, unix_ms).is_some();
            assert!(is_logged_in(LOGIN_LASTS_MS - 1));
            assert_eq!(is_logged_in(10_000 * LOGIN_LASTS_MS), lasts_for_ever);
        }
    }
}
