//! Nonin's OEM III and Xpod formats.

use std::collections::VecDeque;

use super::decoder::{Decoder, Item, Numbers, PacketBuffer, probe_fault};

const NO_PULSE: u16 = 511;
const FRAMES_IN_A_PACKET: usize = 25;

/// Formats 2 and 7: five bytes a frame with a checksum, 75 frames a second, and the numbers spread
/// over 25 of them.
#[derive(Debug, Default)]
pub(super) struct Framed {
    has_wide_pleth: bool,
    window: VecDeque<u8>,
    /// The slot values of this packet so far. It is empty until a packet's first frame, and after
    /// any lost byte.
    slots: Vec<u8>,
}

struct Frame {
    status: u8,
    pleth: u16,
    /// One byte of the packet's numbers.
    slot: u8,
}

impl Framed {
    pub(super) fn new(format: u8) -> Self {
        Self {
            has_wide_pleth: format == 7,
            ..Self::default()
        }
    }

    /// The frame in these five bytes, if they are one.
    fn frame(&self, [first, second, third, slot, checksum]: [u8; 5]) -> Option<Frame> {
        let frame = if self.has_wide_pleth {
            Frame {
                status: first,
                pleth: u16::from_be_bytes([second, third]),
                slot,
            }
        } else {
            Frame {
                status: second,
                pleth: third.into(),
                slot,
            }
        };

        // The start byte also occurs as data, so it takes all three signs to find a frame.
        let sum = first
            .wrapping_add(second)
            .wrapping_add(third)
            .wrapping_add(slot);
        let has_status_bit = frame.status & 0x80 != 0;
        let has_start_byte = self.has_wide_pleth || first == 0x01;
        (sum == checksum && has_status_bit && has_start_byte).then_some(frame)
    }

    fn handle_frame(&mut self, frame: &Frame, items: &mut Vec<Item>) {
        let is_off = frame.status & 0x48 != 0;
        items.push(Item::Pleth((!is_off).then_some(frame.pleth)));

        let begins_packet = frame.status & 0x01 != 0;
        if begins_packet {
            self.slots = vec![frame.slot];
        } else if (1..FRAMES_IN_A_PACKET).contains(&self.slots.len()) {
            self.slots.push(frame.slot);
        }

        // The first three slots are the four-beat averages. Those "for display" are not used,
        // because they are held after the signal is lost.
        if let [high, low, spo2] = self.slots[..] {
            let is_searching = frame.status & 0x10 != 0;
            items.push(Item::Numbers(Numbers {
                spo2,
                pulse: pulse(high, low),
                fault: probe_fault(is_off, is_searching),
                is_doubtful: frame.status & 0x20 != 0,
                is_battery_low: false,
            }));
        }
    }
}

impl Decoder for Framed {
    fn pleth_rate(&self) -> Option<f64> {
        Some(75.0)
    }

    fn push(&mut self, byte: u8, items: &mut Vec<Item>) {
        self.window.push_back(byte);
        let Ok(bytes) = <[u8; 5]>::try_from(self.window.make_contiguous()) else {
            return;
        };

        match self.frame(bytes) {
            Some(frame) => {
                self.window.clear();
                self.handle_frame(&frame, items);
            }
            None => {
                self.window.pop_front();
                self.slots.clear();
            }
        }
    }
}

/// Formats 1 and 8: three or four bytes once a second, without a checksum. Only the first has its
/// top bit set.
#[derive(Debug)]
pub(super) struct Simple {
    packet: PacketBuffer,
}

impl Simple {
    pub(super) fn new(format: u8) -> Self {
        let length = if format == 8 { 4 } else { 3 };
        Self {
            packet: PacketBuffer::new(length),
        }
    }
}

impl Decoder for Simple {
    fn pleth_rate(&self) -> Option<f64> {
        None
    }

    fn push(&mut self, byte: u8, items: &mut Vec<Item>) {
        let Some(packet) = self.packet.push(byte) else {
            return;
        };
        let status = packet[0];
        let extra = packet.get(3).copied().unwrap_or_default();
        let is_off = status & 0x40 != 0 || extra & 0x08 != 0;
        let is_searching = status & 0x20 != 0;

        items.push(Item::Numbers(Numbers {
            spo2: packet[2],
            pulse: pulse(status, packet[1]),
            fault: probe_fault(is_off, is_searching),
            is_doubtful: status & 0x14 != 0,
            is_battery_low: extra & 0x01 != 0,
        }));
    }
}

fn pulse(high: u8, low: u8) -> Option<u16> {
    let pulse = u16::from(high & 0x03) << 7 | u16::from(low & 0x7f);
    (pulse != NO_PULSE).then_some(pulse)
}
