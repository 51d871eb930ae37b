//! Delivers pages over a hospital's nurse-call systems.
//!
//! An [`Adapter`] speaks one protocol. A [`Dispatcher`] gives it a queue, retries and a health
//! check.

// What all protocols build on.
mod adapter;
mod exchange;
mod grpc;
mod line;
mod page;
mod pager;
mod protocol;
mod template;

// The protocols, none of which uses another.
mod alert;
mod contacts;
mod espa;
mod remote;
mod tap;
mod webhook;

// Chooses a protocol for each `[[adapter]]` table.
mod config;

// What runs a configured adapter.
mod dispatcher;
mod process;
mod queue;
mod test_page;

#[cfg(test)]
mod script;

pub use adapter::{Adapter, PageError, Reply};
pub use config::AdapterConfig;
pub use dispatcher::{Dispatcher, Report, SendPage};
pub use espa::simulated_panel;
pub use page::{Action, Page, Patient, Recipient};
pub use process::RemoteConfig;
pub use test_page::send_test_page;

// A type alias would break the constructor, `Send(page)`.
#[deprecated(note = "use `SendPage`")]
pub use dispatcher::SendPage as Send;

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] = &[
    ("alert-status", alert::fuzz),
    ("espa", espa::fuzz),
    ("tap", tap::fuzz),
    ("template", template::fuzz),
];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}
