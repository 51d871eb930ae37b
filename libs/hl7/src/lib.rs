//! HL7 version 2 messages over MLLP.
//!
//! Messages stay bytes until they are unframed, since their character set is named inside them.

mod compose;
pub mod mdc;
mod message;
mod mllp;
mod server;

pub use compose::{escape, timestamp};
pub use message::{Charset, Message, Segment, seconds_of};
pub use mllp::{Connection, frame};
pub use server::{Answer, acknowledgements, serve};

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] = &[("hl7", mllp::fuzz)];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}
