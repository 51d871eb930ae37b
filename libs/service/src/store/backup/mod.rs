//! Backups: a gzipped tar of a store's records and the history's files. A running service need not
//! stop for one.

mod archive;
mod error;
mod owner;
mod records;
#[cfg(unix)]
mod socket;

pub use self::archive::{back_up, restore};
pub use self::owner::Owner;
#[cfg(any(test, fuzzing))]
pub(crate) use self::records::fuzz_records;
#[cfg(unix)]
pub(super) use self::socket::offer;
