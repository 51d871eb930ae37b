//! What the hub keeps in its store. `core::record_keys` has the keys.

mod records;
mod sharing;
#[cfg(test)]
mod tests;

pub(crate) use self::records::*;
pub(crate) use self::sharing::*;
