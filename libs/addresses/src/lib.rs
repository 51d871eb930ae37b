//! Which network addresses Wardwatch may listen on, accept and connect to.
//!
//! These rules stand apart from `service`, which passes them on, so that a protocol's crate can
//! follow them without taking in actors, storage and telemetry.

mod address;
mod error;
mod peers;

pub use address::{is_loopback, listen_address};
pub use peers::Peers;
