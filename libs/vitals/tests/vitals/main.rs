//! Synthetic waves through the crate's public interface. They check the arithmetic, and say nothing
//! of real sensors.
#![allow(
    clippy::unwrap_used,
    reason = "a test's helper fails the test by panicking"
)]

mod rates;
mod rhythms;
mod stories;
mod synthetic;
mod trouble;
