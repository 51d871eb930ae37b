use alarm_engine::{Absence, Reading};

use super::bci::Bci;
use super::decoder::{DOUBTFUL, Decoder, Item};
use super::nonin::{Framed, Simple};

const WELL: [Reading; 2] = [Reading::of(97.0), Reading::of(140.0)];
const OFF: [Reading; 2] = [Reading::Missing(Absence::Disconnected); 2];
const NONE: [Reading; 2] = [Reading::Missing(Absence::PoorSignal); 2];
const FORMAT_2: [u8; 15] = [
    0x01, 0x81, 0x64, 0x01, 0xe7, 0x01, 0x80, 0x66, 0x0c, 0xf3, 0x01, 0x80, 0x68, 0x61, 0x4a,
];

fn readings(items: &[Item]) -> Vec<[Reading; 2]> {
    items
        .iter()
        .filter_map(Item::numbers)
        .map(|numbers| numbers.readings())
        .collect()
}

/// A whole packet of format 7.
fn format_7(status: u8, slots: [u8; 3]) -> Vec<u8> {
    let mut packet = Vec::new();
    for index in 0..25 {
        let frame = [
            0x80 | status | u8::from(index == 0),
            0x12,
            index as u8,
            slots.get(index).copied().unwrap_or(0x55),
        ];
        let checksum = frame.into_iter().fold(0, u8::wrapping_add);
        packet.extend(frame);
        packet.push(checksum);
    }
    packet
}

#[test]
fn nonin_frames_give_the_wave_and_a_pulse_above_127() {
    let mut bytes = vec![0x01, 0x01, 0x80];
    bytes.extend(FORMAT_2);
    let items = Framed::new(2).decode(&bytes);
    assert_eq!(items[0], Item::Pleth(Some(0x64)));
    assert_eq!(items[1], Item::Pleth(Some(0x66)));
    assert_eq!(items[2], Item::Pleth(Some(0x68)));
    assert_eq!(readings(&items), [WELL]);

    let packets = [
        format_7(0, [1, 0x0c, 97]),
        format_7(0x40, [1, 0x0c, 97]),
        format_7(0, [3, 0x7f, 127]),
    ];
    let items = Framed::new(7).decode(&packets.concat());
    assert_eq!(items[1], Item::Pleth(Some(0x1201)));
    assert_eq!(readings(&items), [WELL, OFF, NONE]);
}

#[test]
fn a_damaged_nonin_frame_never_gives_a_wrong_number() {
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..2000 {
        let mut bytes = format_7(0, [1, 0x0c, 97]).repeat(4);
        let at = rng.usize(..250);
        if rng.bool() {
            bytes[at] ^= 1 << rng.u8(..8);
        } else {
            bytes.remove(at);
        }

        let got = readings(&Framed::new(7).decode(&bytes));
        assert!(got.len() >= 3, "damage at {at}: {got:?}");
        assert!(
            got.iter().all(|pair| *pair == WELL),
            "damage at {at}: {got:?}"
        );
    }
}

#[test]
fn the_short_nonin_formats_carry_their_flags() {
    let items = Simple::new(1).decode(&[0x61, 0x81, 0x0c, 0x81, 0x0c, 0x61, 0xc3, 0x7f, 0x7f]);
    assert_eq!(readings(&items), [WELL, OFF]);

    let doubtful = |value| Reading::Valid {
        value,
        quality: DOUBTFUL,
    };
    let items = Simple::new(8).decode(&[0x85, 0x0c, 0x61, 0x00, 0x81, 0x0c, 0x61, 0x08]);
    assert_eq!(readings(&items), [[doubtful(97.0), doubtful(140.0)], OFF]);
}

#[test]
fn bci_numbers_count_once_two_packets_agree() {
    let well = [0x85, 0x32, 0x46, 0x0c, 0x61];
    let damaged = [0x85, 0x32, 0x46, 0x0c, 0x21];
    let no_finger = [0x85, 0, 0x50, 0x7f, 0x7f];
    let no_value = [0x85, 9, 0x40, 0x7f, 0x7f];
    let packets = [
        well, well, damaged, well, no_finger, no_finger, no_value, no_value,
    ];

    let items = Bci::new(100.0).decode(&packets.concat());
    assert_eq!(items[0], Item::Pleth(Some(50)));
    assert_eq!(readings(&items), [WELL, OFF, NONE]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_port_that_is_silent_or_unplugged_is_an_error() {
    use alarm_engine::Time;

    use super::config::NoninConfig;
    use crate::messages::Delivery;
    use crate::source::driver::SourceKind;

    let pty = nix::pty::openpty(None, None).unwrap();
    let config = NoninConfig {
        port: nix::unistd::ttyname(&pty.slave).unwrap(),
        format: 2,
    };
    let mut source = config.open(Time::ZERO).unwrap();
    let mut delivery = Delivery::default();

    nix::unistd::write(&pty.master, &FORMAT_2).unwrap();
    while delivery.points.len() < 5 {
        source.poll(Time::from_seconds(1.0), &mut delivery).unwrap();
    }
    let numbers: Vec<_> = delivery
        .points
        .iter()
        .filter(|point| point.channel < 2)
        .map(|point| point.reading)
        .collect();
    assert_eq!(numbers, WELL);

    let silent = source.poll(Time::from_seconds(4.1), &mut delivery);
    assert!(silent.unwrap_err().to_string().contains("sends nothing"));

    drop(pty);
    let unplugged = source.poll(Time::from_seconds(1.0), &mut delivery);
    let cause = unplugged.unwrap_err().to_string();
    assert!(cause.contains("is it plugged in"));
}
