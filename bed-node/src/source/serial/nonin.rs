//! Nonin's OEM III and Xpod formats.

use std::collections::VecDeque;

use alarm_engine::Absence;

use super::{Decoder, Item, Numbers};

const NO_PULSE: u16 = 511;
const FRAMES_IN_A_PACKET: usize = 25;

fn pulse(high: u8, low: u8) -> Option<u16> {
    Some(u16::from(high & 0x03) << 7 | u16::from(low & 0x7f)).filter(|pulse| *pulse != NO_PULSE)
}

/// Formats 2 and 7: five bytes a frame with a checksum, 75 frames a second, and the numbers spread over 25 of them.
#[derive(Debug, Default)]
pub(super) struct Framed {
    has_wide_pleth: bool,
    window: VecDeque<u8>,
    /// The slot values of this packet so far. Empty until a packet's first frame, and after any lost byte.
    slots: Vec<u8>,
}

impl Framed {
    pub(super) fn new(format: u8) -> Self {
        Self {
            has_wide_pleth: format == 7,
            ..Self::default()
        }
    }
}

impl Decoder for Framed {
    fn pleth_rate(&self) -> Option<f64> {
        Some(75.0)
    }

    fn push(&mut self, byte: u8, items: &mut Vec<Item>) {
        self.window.push_back(byte);
        let &mut [first, second, third, slot, sum] = self.window.make_contiguous() else {
            return;
        };
        let (status, pleth) = if self.has_wide_pleth {
            (first, u16::from_be_bytes([second, third]))
        } else {
            (second, third.into())
        };
        // The start byte also occurs as data, so it takes all three signs to find a frame.
        let adds_up = [first, second, third, slot]
            .into_iter()
            .fold(0, u8::wrapping_add)
            == sum;
        if !(adds_up && status & 0x80 != 0 && (self.has_wide_pleth || first == 0x01)) {
            self.window.pop_front();
            return self.slots.clear();
        }
        self.window.clear();
        let is_off = status & 0x48 != 0;
        items.push(Item::Pleth((!is_off).then_some(pleth)));
        if status & 0x01 != 0 {
            self.slots = vec![slot];
        } else if (1..FRAMES_IN_A_PACKET).contains(&self.slots.len()) {
            self.slots.push(slot);
        }
        // The four-beat averages, and not those "for display", which are held after the signal is lost.
        if let [high, low, spo2] = self.slots[..] {
            let fault = if is_off {
                Some(Absence::Disconnected)
            } else {
                (status & 0x10 != 0).then_some(Absence::PoorSignal)
            };
            items.push(Item::Numbers(Numbers {
                spo2,
                pulse: pulse(high, low),
                fault,
                is_doubtful: status & 0x20 != 0,
                is_battery_low: false,
            }));
        }
    }
}

/// Formats 1 and 8: three or four bytes once a second, without a checksum. Only the first has its top bit set.
#[derive(Debug)]
pub(super) struct Simple {
    length: usize,
    packet: Vec<u8>,
}

impl Simple {
    pub(super) fn new(format: u8) -> Self {
        Self {
            length: if format == 8 { 4 } else { 3 },
            packet: Vec::new(),
        }
    }
}

impl Decoder for Simple {
    fn pleth_rate(&self) -> Option<f64> {
        None
    }

    fn push(&mut self, byte: u8, items: &mut Vec<Item>) {
        if super::collect(&mut self.packet, byte, self.length) {
            let (status, extra) = (
                self.packet[0],
                self.packet.get(3).copied().unwrap_or_default(),
            );
            let is_off = status & 0x40 != 0 || extra & 0x08 != 0;
            let fault = if is_off {
                Some(Absence::Disconnected)
            } else {
                (status & 0x20 != 0).then_some(Absence::PoorSignal)
            };
            let (spo2, pulse) = (self.packet[2], pulse(status, self.packet[1]));
            items.push(Item::Numbers(Numbers {
                spo2,
                pulse,
                fault,
                is_doubtful: status & 0x14 != 0,
                is_battery_low: extra & 0x01 != 0,
            }));
        }
    }
}
