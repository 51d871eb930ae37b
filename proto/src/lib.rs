//! The gRPC contract between beds and hubs, and both ends of its delivery guarantee.

mod convert;
mod inbox;
mod outbox;

use std::time::Duration;

pub use inbox::Inbox;
pub use outbox::Outbox;

/// The messages and services of `wardwatch.v1`. The `.proto` files document them.
#[allow(missing_docs, clippy::all, clippy::pedantic, reason = "generated")]
pub mod v1 {
    tonic::include_proto!("wardwatch.v1");
}

/// The contract's encoded descriptors, for server reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// How often each side sends a heartbeat.
pub const HEARTBEAT: Duration = Duration::from_secs(1);

/// How long without a heartbeat until the other side counts as lost.
pub const PEER_LOST: Duration = Duration::from_secs(5);

/// The size of the largest message.
pub const LARGEST_MESSAGE_BYTES: usize = 256 * 1024;

/// The longest that a patient's alarms can be turned off at a time.
pub const LONGEST_STANDBY: Duration = Duration::from_secs(4 * 3600);

/// An alarm's name in logs and in the API, which no other alarm has.
pub fn alarm_id(run: u64, id: u64) -> String {
    format!("{run:016x}-{id}")
}
