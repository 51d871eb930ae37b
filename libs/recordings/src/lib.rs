//! Reads recordings as streams, and simulates patients.
//!
//! A [`Recording`] and a [`Simulator`] both give a fixed list of channels and then points in order of time.

mod csv;
mod edf;
mod error;
mod frame;
mod label;
mod options;
mod recording;
mod simulator;
mod unit;
mod wfdb;

pub use error::ReadError;
pub use options::{ColumnChoice, Options};
pub use recording::Recording;
pub use simulator::{Scenario, Signals, Simulator};
