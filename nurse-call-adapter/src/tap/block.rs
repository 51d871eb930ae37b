//! A TAP block: `STX pager CR message CR ETX checksum CR`.

/// The fields must be printable ASCII, and together at most 248 bytes.
pub(super) fn encode(pager: &str, message: &str) -> Vec<u8> {
    let mut block = format!("\x02{pager}\r{message}\r\x03").into_bytes();
    let sum: usize = block.iter().map(|byte| usize::from(*byte)).sum();
    // Three nibbles, each added to '0': not hex digits.
    block.extend([8, 4, 0].map(|shift| b'0' + (sum >> shift & 0xf) as u8));
    block.push(b'\r');
    block
}
