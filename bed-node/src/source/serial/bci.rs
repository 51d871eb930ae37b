//! The five-byte format of BCI and BerryMed oximeters, which has no checksum.

use alarm_engine::Absence;

use super::{Decoder, Item, Numbers};

#[derive(Debug)]
pub(super) struct Bci {
    rate: f64,
    packet: Vec<u8>,
    /// The numbers of the packet before.
    last: Option<Numbers>,
}

impl Bci {
    pub(super) fn new(rate: f64) -> Self {
        Self {
            rate,
            packet: Vec::new(),
            last: None,
        }
    }
}

impl Decoder for Bci {
    fn pleth_rate(&self) -> Option<f64> {
        Some(self.rate)
    }

    fn push(&mut self, byte: u8, items: &mut Vec<Item>) {
        let (true, &[status, pleth, bar, pulse, spo2]) =
            (super::collect(&mut self.packet, byte, 5), &self.packet[..])
        else {
            return;
        };
        let is_off = status & 0x20 != 0 || bar & 0x10 != 0;
        let is_searching = status & 0x10 != 0 || bar & 0x20 != 0;
        items.push(Item::Pleth((!is_off).then_some(pleth.into())));
        let numbers = Numbers {
            spo2,
            pulse: Some(u16::from(bar & 0x40) << 1 | u16::from(pulse))
                .filter(|pulse| *pulse != 255),
            fault: if is_off {
                Some(Absence::Disconnected)
            } else {
                is_searching.then_some(Absence::PoorSignal)
            },
            is_doubtful: status & 0x0f <= 1,
            is_battery_low: false,
        };
        // Every packet repeats the numbers, so two that agree stand in for a checksum.
        if self.last.replace(numbers) == Some(numbers) {
            items.push(Item::Numbers(numbers));
        }
    }
}
