//! The hub: incidents, escalation, API and central station.
//!
//! ```text
//! gRPC stream ─► BedSession ─► Coordinator ─► Dispatcher ─► adapter
//!                (one per bed)      ▲         (one per adapter)
//!                     │             │ commands
//!                     └─► LiveBeds ─► HTTP API and central station
//! ```
//!
//! From the bottom up, each layer uses only those before it: `core` (pure decisions), `storage`,
//! `actors` and `edge`. The other modules wire a process together, and no layer uses them.

mod actors;
mod config;
mod core;
mod edge;
mod error;
mod hub;
mod node;
mod resources;
mod serving;
mod storage;

pub use config::HubConfig;
pub use hub::Hub;
pub use storage::accounts::{AccountRole, Accounts, Credential};

// A type alias would break `use ward_hub::Role::Nurse`.
#[deprecated(note = "use `AccountRole`")]
pub use storage::accounts::AccountRole as Role;

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] = &[("adt", edge::adt::fuzz)];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}
