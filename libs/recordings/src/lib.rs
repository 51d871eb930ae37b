//! Reads recordings as streams, and simulates patients.
//!
//! A [`Recording`] and a [`Simulator`] both give a fixed list of channels and then points in order
//! of time.

mod csv;
mod edf;
mod error;
mod frame;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod label;
mod options;
mod reader;
mod recording;
mod selection;
mod simulator;
mod unit;
mod wfdb;
mod wording;

pub use error::ReadError;
pub use options::{ColumnChoice, Options};
pub use recording::Recording;
pub use simulator::{Scenario, Signals, Simulator};

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] =
    &[("csv", fuzz::csv), ("edf", fuzz::edf), ("wfdb", fuzz::wfdb)];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}
