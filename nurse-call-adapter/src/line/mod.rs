//! A serial port or a TCP connection, as one kind of thing.

mod config;
mod serial;
mod stream;

pub(crate) use self::config::{KEYS, WithLine};
#[cfg(any(test, fuzzing))]
pub(crate) use self::stream::with_canned_input;
pub(crate) use self::stream::{Line, LineStream};
