//! What the hub keeps on disk. It uses only `core`.

pub(crate) mod accounts;
pub(crate) mod history;
pub(crate) mod journal;
pub(crate) mod logins;
pub(crate) mod reading;
mod secrets;
pub(crate) mod unsent;
