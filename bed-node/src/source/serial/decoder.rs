//! What the oximeters' wire formats have in common.

use alarm_engine::{Absence, Reading};

/// The quality of numbers that the oximeter itself marks as disturbed or weak.
pub(super) const DOUBTFUL: f32 = 0.35;

/// One oximeter's wire format. It finds its place again by itself after lost or damaged bytes.
pub(super) trait Decoder {
    fn pleth_rate(&self) -> Option<f64>;

    fn push(&mut self, byte: u8, items: &mut Vec<Item>);

    /// The items that these next bytes complete.
    fn decode(&mut self, bytes: &[u8]) -> Vec<Item> {
        let mut items = Vec::new();
        for byte in bytes {
            self.push(*byte, &mut items);
        }
        items
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Item {
    /// None while the probe is off.
    Pleth(Option<u16>),
    Numbers(Numbers),
}

impl Item {
    pub(super) fn pleth(&self) -> Option<Reading> {
        match self {
            Self::Pleth(Some(value)) => Some(Reading::of((*value).into())),
            Self::Pleth(None) => Some(Reading::Missing(Absence::Disconnected)),
            Self::Numbers(_) => None,
        }
    }

    pub(super) fn numbers(&self) -> Option<Numbers> {
        match self {
            Self::Numbers(numbers) => Some(*numbers),
            Self::Pleth(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Numbers {
    /// 127 when there is none.
    pub(super) spo2: u8,
    pub(super) pulse: Option<u16>,
    pub(super) fault: Option<Absence>,
    pub(super) is_doubtful: bool,
    pub(super) is_battery_low: bool,
}

impl Numbers {
    /// SpO2 and pulse rate, in the order of the oximeter's channels.
    pub(super) fn readings(&self) -> [Reading; 2] {
        let spo2 = (self.spo2 <= 100).then_some(self.spo2.into());
        [self.reading(spo2), self.reading(self.pulse)]
    }

    fn reading(&self, value: Option<u16>) -> Reading {
        if let Some(fault) = self.fault {
            return Reading::Missing(fault);
        }
        match value {
            None | Some(0) => Reading::Missing(Absence::PoorSignal),
            Some(value) => Reading::Valid {
                value: value.into(),
                quality: if self.is_doubtful { DOUBTFUL } else { 1.0 },
            },
        }
    }
}

/// Why an oximeter with these flags has no numbers, if it has none.
pub(super) fn probe_fault(is_off: bool, is_searching: bool) -> Option<Absence> {
    if is_off {
        Some(Absence::Disconnected)
    } else if is_searching {
        Some(Absence::PoorSignal)
    } else {
        None
    }
}

/// Gathers packets of one length, in which only the first byte has its top bit set.
#[derive(Debug)]
pub(super) struct PacketBuffer {
    length: usize,
    bytes: Vec<u8>,
}

impl PacketBuffer {
    pub(super) fn new(length: usize) -> Self {
        Self {
            length,
            bytes: Vec::new(),
        }
    }

    /// Returns the packet that `byte` makes whole, if it does.
    pub(super) fn push(&mut self, byte: u8) -> Option<&[u8]> {
        let is_first = byte & 0x80 != 0;
        if is_first || self.bytes.len() == self.length {
            self.bytes.clear();
        }
        if is_first || !self.bytes.is_empty() {
            self.bytes.push(byte);
        }
        (self.bytes.len() == self.length).then_some(&self.bytes)
    }
}
