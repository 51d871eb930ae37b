//! The bed: acquisition, processors, alarm indicator and uplink.
//!
//! ```text
//! source thread ─► Acquisition ─► Sequencer ◄─► slow and fast processor of each parameter
//!  (one each per source) │            └─► AlarmIndicator ─► Uplink ◄─► hub
//!                        └────────────── waves ──────────────┘
//! ```
//!
//! Each stage waits for the next, so no queue grows. Nothing on this path waits for the disk or the hub.

mod acquisition;
mod alarm_files;
mod bed;
mod bedside;
mod config;
mod indicator;
mod occupancy;
mod panel;
mod processors;
mod settings;
mod source;
mod uplink;
mod wave_stream;

pub use alarm_files::AlarmFiles;
pub use bed::Bed;
pub use config::BedConfig;
