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
