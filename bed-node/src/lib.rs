//! The bed: acquisition, processors, alarm indicator and uplink.
//!
//! ```text
//! source thread ─► Acquisition ─► Sequencer ◄─► slow and fast processor of each parameter
//!  (one each per source) │            └─► AlarmIndicator ─► Uplink ◄─► hub
//!                        └────────────── waves ──────────────┘
//! ```
//!
//! Each stage waits for the next, so no queue grows. Nothing on this path waits for the disk or the
//! hub.
//!
//! The stages know one another only by the types in `messages`, and only `bed` wires them together.

mod acquisition;
mod alarm_files;
mod bed;
mod bed_frame;
mod bedside;
mod config;
mod indicator;
mod interlock;
mod messages;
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

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] = &[
    ("monitor", source::fuzz_monitor),
    ("oximeters", source::fuzz_oximeters),
    ("stream", source::fuzz_stream),
];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}
