//! An ESPA 4.4.4 block: `SOH header STX id US value RS … ETX BCC`.

pub(super) const SOH: u8 = 0x01;
const STX: u8 = 0x02;
pub(super) const ETX: u8 = 0x03;
pub(super) const EOT: u8 = 0x04;
pub(super) const ENQ: u8 = 0x05;
pub(super) const ACK: u8 = 0x06;
pub(super) const NAK: u8 = 0x15;
const RS: u8 = 0x1e;
const US: u8 = 0x1f;

/// What a block is.
pub(super) mod header {
    pub(in super::super) const CALL: u8 = b'1';
    pub(in super::super) const STATUS: u8 = b'2';
}

/// What a record holds.
pub(super) mod record {
    pub(in super::super) const ADDRESS: u8 = b'1';
    pub(in super::super) const TEXT: u8 = b'2';
    pub(in super::super) const BEEP: u8 = b'3';
    pub(in super::super) const CALL_TYPE: u8 = b'4';
    pub(in super::super) const PRIORITY: u8 = b'6';
    pub(in super::super) const CALL_STATUS: u8 = b'7';
    pub(in super::super) const SYSTEM_STATUS: u8 = b'8';
}

/// Values of the record [`record::CALL_TYPE`].
pub(super) mod call_type {
    pub(in super::super) const CANCEL: &str = "1";
    pub(in super::super) const STANDARD: &str = "3";
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Block {
    pub(super) header: u8,
    records: Vec<Record>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Record {
    id: u8,
    value: String,
}

impl Block {
    pub(super) fn new(header: u8) -> Self {
        Self {
            header,
            records: Vec::new(),
        }
    }

    /// Adds a record, whose value must be printable ASCII.
    pub(super) fn push(&mut self, id: u8, value: impl Into<String>) {
        let value = value.into();
        self.records.push(Record { id, value });
    }

    pub(super) fn get(&self, id: u8) -> Option<&str> {
        let record = self.records.iter().find(|record| record.id == id)?;
        Some(&record.value)
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![SOH, self.header, STX];
        for (index, record) in self.records.iter().enumerate() {
            if index > 0 {
                bytes.push(RS);
            }
            bytes.extend([record.id, US]);
            bytes.extend(record.value.as_bytes());
        }
        bytes.push(ETX);

        // The check byte covers everything after SOH.
        bytes.push(check_byte(&bytes[1..]));
        bytes
    }

    /// From the bytes after SOH, up to and including the check byte. None if they are damaged.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let [header, STX, body @ .., ETX, _] = bytes else {
            return None;
        };
        if check_byte(bytes) != 0 {
            return None;
        }

        let mut block = Self::new(*header);
        for record in body.split(|byte| *byte == RS) {
            match record {
                [] => {}
                [id, US, value @ ..] => block.push(*id, String::from_utf8_lossy(value)),
                _ => return None,
            }
        }
        Some(block)
    }
}

fn check_byte(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}
