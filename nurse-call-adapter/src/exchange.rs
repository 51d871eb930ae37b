//! Shows what an adapter says and hears, for commissioning. Services never turn it on, so it
//! reaches no log.

use std::sync::OnceLock;

use data_encoding::HEXUPPER;

/// The names of the ASCII control characters, by code.
const CONTROL_NAMES: [&str; 32] = [
    "NUL", "SOH", "STX", "ETX", "EOT", "ENQ", "ACK", "BEL", "BS", "HT", "LF", "VT", "FF", "CR",
    "SO", "SI", "DLE", "DC1", "DC2", "DC3", "DC4", "NAK", "SYN", "ETB", "CAN", "EM", "SUB", "ESC",
    "FS", "GS", "RS", "US",
];

static OBSERVER: OnceLock<fn(&str)> = OnceLock::new();

/// For the rest of the process, gives `show` a line for everything that any adapter sends (`->`)
/// or receives (`<-`).
pub(crate) fn show_exchanges(show: fn(&str)) {
    OBSERVER.get_or_init(|| show);
}

pub(crate) fn is_shown() -> bool {
    OBSERVER.get().is_some()
}

pub(crate) fn sent(bytes: &[u8]) {
    if let Some(show) = OBSERVER.get() {
        show(&format!("-> {}", readable(bytes)));
    }
}

pub(crate) fn received(bytes: &[u8]) {
    if let Some(show) = OBSERVER.get() {
        show(&format!("<- {}", readable(bytes)));
    }
}

/// Shows text as it is, with control characters by name, and a binary protocol in hex.
fn readable(bytes: &[u8]) -> String {
    match std::str::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => text.chars().map(readable_character).collect(),
        Ok(_) | Err(_) => spaced_hex(bytes),
    }
}

fn readable_character(character: char) -> String {
    match CONTROL_NAMES.get(character as usize) {
        Some(name) => format!("<{name}>"),
        None => character.to_string(),
    }
}

fn spaced_hex(bytes: &[u8]) -> String {
    let pairs: Vec<String> = bytes.iter().map(|byte| HEXUPPER.encode(&[*byte])).collect();
    pairs.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_shown_with_named_control_characters_and_binary_frames_in_hex() {
        assert_eq!(readable(b"\x011\x1f S\r"), "<SOH>1<US> S<CR>");
        assert_eq!(readable(b"\x01\x00\x0a"), "01 00 0A");
        assert_eq!(readable(b"\xff1"), "FF 31");
    }
}
