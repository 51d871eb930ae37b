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

pub(super) mod header {
    pub(in super::super) const CALL: u8 = b'1';
    pub(in super::super) const STATUS: u8 = b'2';
}

pub(super) mod record {
    pub(in super::super) const ADDRESS: u8 = b'1';
    pub(in super::super) const TEXT: u8 = b'2';
    pub(in super::super) const BEEP: u8 = b'3';
    pub(in super::super) const CALL_TYPE: u8 = b'4';
    pub(in super::super) const PRIORITY: u8 = b'6';
    pub(in super::super) const CALL_STATUS: u8 = b'7';
    pub(in super::super) const SYSTEM_STATUS: u8 = b'8';
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Block {
    pub(super) header: u8,
    pub(super) records: Vec<(u8, String)>,
}

fn check_byte(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

impl Block {
    pub(super) fn get(&self, id: u8) -> Option<&str> {
        self.records
            .iter()
            .find(|(own, _)| *own == id)
            .map(|(_, value)| value.as_str())
    }

    /// The values must be printable ASCII.
    pub(super) fn encode(&self) -> Vec<u8> {
        let records: Vec<Vec<u8>> = self
            .records
            .iter()
            .map(|(id, value)| [&[*id, US], value.as_bytes()].concat())
            .collect();
        let checked = [&[self.header, STX], &records.join(&RS)[..], &[ETX]].concat();
        [&[SOH], &checked[..], &[check_byte(&checked)]].concat()
    }

    /// From the bytes after SOH, up to and including the check byte. None if they are damaged.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let [header, STX, body @ .., ETX, _] = bytes else {
            return None;
        };
        let record = |bytes: &[u8]| match bytes {
            [id, US, value @ ..] => Some((*id, String::from_utf8_lossy(value).into_owned())),
            _ => None,
        };
        let records = body
            .split(|byte| *byte == RS)
            .filter(|bytes| !bytes.is_empty())
            .map(record)
            .collect::<Option<_>>()?;
        (check_byte(bytes) == 0).then_some(Self {
            header: *header,
            records,
        })
    }
}
