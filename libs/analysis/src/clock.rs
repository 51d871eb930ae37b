//! How a time within a recording is written.

use alarm_engine::Time;

/// The time from the start, as "1:02:03".
pub fn clock(time: Time) -> String {
    let seconds = time.seconds() as u64;
    format!(
        "{}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    )
}
