//! A TAP block: `STX pager CR message CR ETX checksum CR`.

/// The fields must be printable ASCII, and together at most 248 bytes.
pub(super) fn encode(pager: &str, message: &str) -> Vec<u8> {
    let mut block = format!("\x02{pager}\r{message}\r\x03").into_bytes();

    // The checksum is three nibbles, each added to '0'. They are not hex digits.
    let sum: usize = block.iter().map(|byte| usize::from(*byte)).sum();
    for shift in [8, 4, 0] {
        let nibble = (sum >> shift) & 0xf;
        block.push(b'0' + nibble as u8);
    }

    block.push(b'\r');
    block
}
