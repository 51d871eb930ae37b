//! Shows what an adapter says and hears, for commissioning. Services never turn it on, so it reaches no log.

use std::sync::OnceLock;

static OBSERVER: OnceLock<fn(&str)> = OnceLock::new();

/// From now on, gives `show` a line for everything that any adapter sends (`->`) or receives (`<-`).
pub(crate) fn show_exchanges(show: fn(&str)) {
    OBSERVER.get_or_init(|| show);
}

pub(crate) fn is_shown() -> bool {
    OBSERVER.get().is_some()
}

pub(crate) fn sent(bytes: &[u8]) {
    OBSERVER
        .get()
        .inspect(|show| show(&format!("-> {}", readable(bytes))));
}

pub(crate) fn received(bytes: &[u8]) {
    OBSERVER
        .get()
        .inspect(|show| show(&format!("<- {}", readable(bytes))));
}

/// Text as it is and control characters by name; a binary protocol in hex.
fn readable(bytes: &[u8]) -> String {
    const NAMES: &str = "NUL SOH STX ETX EOT ENQ ACK BEL BS HT LF VT FF CR SO SI DLE DC1 DC2 DC3 DC4 NAK SYN ETB CAN EM SUB ESC FS GS RS US";
    match std::str::from_utf8(bytes)
        .ok()
        .filter(|text| !text.contains('\0'))
    {
        Some(text) => text
            .chars()
            .map(|c| {
                NAMES
                    .split(' ')
                    .nth(c as usize)
                    .map_or(c.to_string(), |name| format!("<{name}>"))
            })
            .collect(),
        None => bytes
            .iter()
            .map(|byte| format!("{byte:02X}"))
            .collect::<Vec<_>>()
            .join(" "),
    }
}
