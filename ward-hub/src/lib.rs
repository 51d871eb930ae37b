//! The hub: incidents, escalation, API and central station.
//!
//! ```text
//! gRPC stream ─► BedSession ─► Coordinator (the pure incident core, and the journal) ─► Dispatcher ─► adapter
//!                (one per bed)      ▲                                                   (one per adapter)
//!                     └─► Board ─► HTTP API and central station
//! ```

mod access;
mod adt;
mod api;
mod audit;
mod board;
mod census;
mod cluster;
mod config;
mod coordinator;
mod escalation;
mod grpc;
mod history;
mod hub;
mod incident;
mod instruments;
mod journal;
mod roster;
mod serving;
mod session;
mod tally;

pub use access::{AccountRole, Accounts, Credential};
pub use config::HubConfig;
pub use hub::Hub;

// A type alias would break `use ward_hub::Role::Nurse`.
#[deprecated(note = "use `AccountRole`")]
pub use access::AccountRole as Role;

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] = &[("adt", adt::fuzz)];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}
