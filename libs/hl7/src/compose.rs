//! Writes the parts of a message, with the usual delimiters.

use std::hash::{BuildHasher, RandomState};

use crate::Message;

/// Makes any text safe inside a field: it can add no field or segment, and end no frame.
pub fn escape(text: &str) -> String {
    let one = |c: char| match c {
        '|' => "\\F\\".to_owned(),
        '^' => "\\S\\".to_owned(),
        '~' => "\\R\\".to_owned(),
        '\\' => "\\E\\".to_owned(),
        '&' => "\\T\\".to_owned(),
        c if c.is_ascii_control() => format!("\\X{:02X}\\", u32::from(c)),
        c => c.to_string(),
    };
    text.chars().map(one).collect()
}

/// A time in UTC, to the second.
pub fn timestamp(unix_ms: u64) -> String {
    let time = i64::try_from(unix_ms)
        .ok()
        .and_then(|ms| jiff::Timestamp::from_millisecond(ms).ok())
        .unwrap_or_default();
    time.strftime("%Y%m%d%H%M%S+0000").to_string()
}

/// The ACK for a message, or for bytes that were not one. `text` says why it was not accepted.
pub(crate) fn acknowledgement(
    message: Option<&Message>,
    code: &str,
    text: &str,
    unix_ms: u64,
) -> String {
    let field = |number: usize| {
        let components = message
            .and_then(|message| message.header().repetitions(number).next())
            .unwrap_or_default();
        components
            .iter()
            .map(|component| escape(component))
            .collect::<Vec<_>>()
            .join("^")
    };
    let or = |text: String, usual: &str| {
        if text.is_empty() {
            usual.to_owned()
        } else {
            text
        }
    };
    let event = escape(&message.map(|message| message.kind().1).unwrap_or_default());
    // Sender and receiver change places.
    let route = [5, 6, 3, 4].map(field).join("|");
    let (time, mode, version, id) = (
        timestamp(unix_ms),
        or(field(11), "P"),
        or(field(12), "2.6"),
        field(10),
    );
    let text = if text.is_empty() {
        String::new()
    } else {
        format!("|{}", escape(&text.chars().take(80).collect::<String>()))
    };
    format!(
        "MSH|^~\\&|{route}|{time}||ACK^{event}^ACK|{:x}|{mode}|{version}||||||UNICODE UTF-8\rMSA|{code}|{id}{text}\r",
        control_id()
    )
}

/// Random, since the keys of the standard library's hash come from the operating system.
fn control_id() -> u64 {
    RandomState::new().hash_one(std::process::id())
}
