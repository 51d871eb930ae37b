//! HL7 version 2 messages over MLLP.
//!
//! Messages stay bytes until they are unframed, since their character set is named inside them.

mod acknowledge;
mod charset;
mod escape;
#[cfg(any(test, fuzzing))]
mod fuzz;
pub mod mdc;
mod message;
mod mllp;
mod server;
mod time;

pub use acknowledge::{Answer, acknowledgements};
pub use charset::Charset;
pub use escape::escape;
pub use message::{Message, Segment};
pub use mllp::{Connection, frame};
pub use server::serve;
pub use time::{seconds_of, timestamp};

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] = &[("hl7", fuzz::answer_anything)];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}
