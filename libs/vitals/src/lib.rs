//! Turns a source's waves and numbers into vital signs.
//!
//! Everything is causal and works on a stream, in bounded memory. A [`FrontEnd`] brings each wave
//! onto a grid of its own rate, so that the same code serves any sensor from 25 to 1,000 Hz. When
//! unsure it gives no number.

mod beats;
mod breathing;
mod calibration;
mod dsp;
mod ecg;
mod estimate;
mod front_end;
mod irregularity;
mod mat;
mod modulation;
mod oximetry;
mod pressure;
mod pulse;
mod rate;
mod rhythm;
mod sensor;
mod stream;

pub use calibration::{Calibration, Calibrations};
pub use front_end::FrontEnd;
pub use rhythm::{Evidence, RhythmJudge, RhythmListener};
