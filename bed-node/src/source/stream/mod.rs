//! `stream`: one JSON object a line, from standard input or a local socket.

mod config;
mod input;
mod json_lines;

pub(super) use self::config::Config;
#[cfg(any(test, fuzzing))]
pub(crate) use self::json_lines::fuzz;
