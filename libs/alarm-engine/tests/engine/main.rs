//! Bedside stories in simulated time, through the engine's public interface.
#![allow(
    clippy::unwrap_used,
    reason = "a test's helper fails the test by panicking"
)]

mod bed;
mod by_hand;
mod envelope;
mod methods;
mod preview;
mod profiles;
mod refusals;
mod signals;
