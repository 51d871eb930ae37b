//! Replays, evaluates and reports on recordings.
//!
//! Everything here drives the cores that run at the bed, without a clock, so what is evaluated is
//! what runs.

mod clock;
mod evaluate;
mod pipeline;
mod replay;
mod report;
mod table;

pub use clock::clock;
pub use evaluate::{Evaluation, Outcome};
pub use replay::{EventLine, replay};
pub use report::Report;
pub use table::VitalsTable;
