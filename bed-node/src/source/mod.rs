//! Where a bed's signals come from. Each source runs on a thread of its own, since reading it may
//! block.
//!
//! `driver` says what a kind of source must do, each kind has a module, `config` chooses among them
//! and `poller` runs the chosen one.

mod config;
mod converter;
mod driver;
mod error;
mod mat;
mod max30102;
mod monitor;
mod playback;
mod poller;
mod replay;
mod sample_clock;
mod sensors;
mod serial;
mod simulator;
mod stream;

pub(crate) use self::config::SourceConfig;
pub(crate) use self::poller::spawn;
#[cfg(any(test, fuzzing))]
pub(crate) use self::{
    monitor::fuzz as fuzz_monitor, serial::fuzz as fuzz_oximeters, stream::fuzz as fuzz_stream,
};
