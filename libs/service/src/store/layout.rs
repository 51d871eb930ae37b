//! The names that more than one part of the store must agree on. All of them are on disk.

/// The layout of keys and values. Changing either needs a new number and a migration from the old
/// one.
pub(super) const FORMAT: u32 = 1;

/// The folder, inside a service's data, that holds the database.
pub(super) const STORE: &str = "store";
/// The folder, inside a service's data, that holds a folder of trends for each stay.
pub(super) const HISTORY: &str = "history";
/// The file that the process which has the store open keeps locked.
pub(super) const LOCK: &str = "lock";

/// The record that numbers the latest commit.
pub(super) const COMMITS_KEY: &str = "commits";
/// The record that says whose store this is.
pub(super) const OWNER_KEY: &str = "owner";
/// The record that marks a store as restored from a backup.
pub(super) const RESTORED_KEY: &str = "restored";
