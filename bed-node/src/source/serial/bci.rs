//! The five-byte format of BCI and BerryMed oximeters, which has no checksum.

use super::decoder::{Decoder, Item, Numbers, PacketBuffer, probe_fault};

const NO_PULSE: u16 = 255;

#[derive(Debug)]
pub(super) struct Bci {
    rate: f64,
    packet: PacketBuffer,
    /// The numbers of the packet before.
    last: Option<Numbers>,
}

impl Bci {
    pub(super) fn new(rate: f64) -> Self {
        Self {
            rate,
            packet: PacketBuffer::new(5),
            last: None,
        }
    }
}

impl Decoder for Bci {
    fn pleth_rate(&self) -> Option<f64> {
        Some(self.rate)
    }

    fn push(&mut self, byte: u8, items: &mut Vec<Item>) {
        let Some(&[status, pleth, bar, pulse, spo2]) = self.packet.push(byte) else {
            return;
        };
        let is_off = status & 0x20 != 0 || bar & 0x10 != 0;
        let is_searching = status & 0x10 != 0 || bar & 0x20 != 0;
        items.push(Item::Pleth((!is_off).then_some(pleth.into())));

        let pulse = u16::from(bar & 0x40) << 1 | u16::from(pulse);
        let numbers = Numbers {
            spo2,
            pulse: (pulse != NO_PULSE).then_some(pulse),
            fault: probe_fault(is_off, is_searching),
            is_doubtful: status & 0x0f <= 1,
            is_battery_low: false,
        };
        // Every packet repeats the numbers, so two that agree stand in for a checksum.
        if self.last == Some(numbers) {
            items.push(Item::Numbers(numbers));
        }
        self.last = Some(numbers);
    }
}
