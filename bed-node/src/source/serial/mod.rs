//! `nonin` and `bci`: oximeters on a serial line.

mod bci;
mod config;
mod decoder;
mod nonin;
mod oximeter;
#[cfg(test)]
mod tests;

pub(super) use self::config::{BciConfig, NoninConfig};

/// However damaged the bytes, no decoder gives more than it was sent, or a number that its format
/// cannot hold.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    use self::decoder::{Decoder, Item};

    let decoders: [Box<dyn Decoder>; 5] = [
        Box::new(nonin::Framed::new(2)),
        Box::new(nonin::Framed::new(7)),
        Box::new(nonin::Simple::new(1)),
        Box::new(nonin::Simple::new(8)),
        Box::new(bci::Bci::new(100.0)),
    ];
    for mut decoder in decoders {
        let items = decoder.decode(bytes);
        assert!(items.len() <= bytes.len());

        for numbers in items.iter().filter_map(Item::numbers) {
            for reading in numbers.readings() {
                let value = reading.value();
                assert!(value.is_none_or(|value| (0.0..512.0).contains(&value)));
            }
        }
    }
}
