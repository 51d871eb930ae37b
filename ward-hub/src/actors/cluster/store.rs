//! Reads and writes the store for the election's core.

use std::path::{Path, PathBuf};

use service::{Changes, Store, StoreError};

use crate::core::election::{Batch, Cursor, Member, Reply, StoreRequest};
use crate::core::record_keys::ACCOUNTS;
use crate::storage::accounts::Accounts;
use crate::storage::reading::read;
use crate::storage::{journal, unsent};

const CURSOR: &str = "cluster/cursor";
const SIBLINGS: &str = "cluster/siblings";

/// `accounts` is the file of accounts, on a hub with logins.
pub(super) async fn answer(
    store: Store,
    accounts: Option<PathBuf>,
    request: StoreRequest,
) -> Reply {
    match request {
        StoreRequest::ReadCursor => Reply::Cursor(read(&store, |store| store.get(CURSOR)).await),
        StoreRequest::ReadState => Reply::State(read(&store, journal::state).await),
        StoreRequest::ReadUnsent => Reply::Unsent(unsent::all(&store).await),
        StoreRequest::ReadValues(keys) => {
            Reply::Values(read(&store, move |store| values(store, &keys)).await)
        }
        StoreRequest::KeepRecentAsUnsent => {
            unsent::keep_recent(&store).await;
            Reply::Done
        }
        StoreRequest::Apply { changes, cursor } => {
            let changes = changes_of(changes);
            let changes = read(&store, |store| {
                Ok(journal::without_duplicates(store, changes))
            })
            .await;
            follow(&store, accounts.as_deref(), changes, cursor);
            Reply::Done
        }
        StoreRequest::ReplaceState { state, cursor } => {
            let changes = read(&store, |store| Ok(journal::replace_state(store, state))).await;
            follow(&store, accounts.as_deref(), changes, cursor);
            Reply::Done
        }
    }
}

pub(super) fn save_cursor(store: &Store, cursor: Cursor) {
    let mut changes = Changes::default();
    changes.put(CURSOR.into(), &cursor);
    store.write(changes);
}

pub(super) fn save_siblings(store: &Store, siblings: &[Member]) {
    let mut changes = Changes::default();
    changes.put(SIBLINGS.into(), &siblings);
    store.write(changes);
}

pub(super) fn saved_siblings(store: &Store) -> Vec<Member> {
    store.get(SIBLINGS).ok().flatten().unwrap_or_default()
}

pub(super) fn changes_of(batch: Batch) -> Changes {
    let mut changes = Changes::default();
    for (key, value) in batch {
        changes.set(key, value);
    }
    changes
}

fn values(store: &Store, keys: &[String]) -> Result<Vec<Option<Vec<u8>>>, StoreError> {
    keys.iter().map(|key| store.get_bytes(key)).collect()
}

/// Writes another hub's changes together with the cursor, so that a crash cannot part them.
fn follow(store: &Store, accounts: Option<&Path>, mut changes: Changes, cursor: Cursor) {
    if let Some(path) = accounts
        && let Some((_, Some(shared))) = changes.iter().find(|(key, _)| *key == ACCOUNTS)
    {
        Accounts::adopt(path, shared);
    }
    changes.put(CURSOR.into(), &cursor);
    store.write(changes);
}
