use super::*;

fn decode(mut decoder: impl Decoder, bytes: &[u8]) -> Vec<Item> {
    let mut items = Vec::new();
    bytes
        .iter()
        .for_each(|byte| decoder.push(*byte, &mut items));
    items
}

fn readings(items: &[Item]) -> Vec<[Reading; 2]> {
    items
        .iter()
        .filter_map(|item| {
            if let Item::Numbers(numbers) = item {
                Some(numbers.readings())
            } else {
                None
            }
        })
        .collect()
}

const WELL: [Reading; 2] = [Reading::of(97.0), Reading::of(140.0)];
const OFF: [Reading; 2] = [Reading::Missing(Absence::Disconnected); 2];
const NONE: [Reading; 2] = [Reading::Missing(Absence::PoorSignal); 2];
const FORMAT_2: [u8; 15] = [
    0x01, 0x81, 0x64, 0x01, 0xe7, 0x01, 0x80, 0x66, 0x0c, 0xf3, 0x01, 0x80, 0x68, 0x61, 0x4a,
];

/// A whole packet of format 7.
fn format_7(status: u8, slots: [u8; 3]) -> Vec<u8> {
    let frame = |index: usize| {
        let bytes = [
            0x80 | status | u8::from(index == 0),
            0x12,
            index as u8,
            slots.get(index).copied().unwrap_or(0x55),
        ];
        [&bytes[..], &[bytes.into_iter().fold(0, u8::wrapping_add)]].concat()
    };
    (0..25).flat_map(frame).collect()
}

#[test]
fn nonin_frames_give_the_wave_and_a_pulse_above_127() {
    let items = decode(
        nonin::Framed::new(2),
        &[&[0x01, 0x01, 0x80][..], &FORMAT_2].concat(),
    );
    assert_eq!(
        (&items[..3], readings(&items)),
        (
            &[0x64, 0x66, 0x68].map(|value| Item::Pleth(Some(value)))[..],
            vec![WELL]
        )
    );
    let packets = [
        format_7(0, [1, 0x0c, 97]),
        format_7(0x40, [1, 0x0c, 97]),
        format_7(0, [3, 0x7f, 127]),
    ]
    .concat();
    let items = decode(nonin::Framed::new(7), &packets);
    assert_eq!(
        (items[1], readings(&items)),
        (Item::Pleth(Some(0x1201)), vec![WELL, OFF, NONE])
    );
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
        let got = readings(&decode(nonin::Framed::new(7), &bytes));
        assert!(
            got.len() >= 3 && got.iter().all(|pair| *pair == WELL),
            "damage at {at}: {got:?}"
        );
    }
}

#[test]
fn the_short_nonin_formats_carry_their_flags() {
    assert_eq!(
        readings(&decode(
            nonin::Simple::new(1),
            &[0x61, 0x81, 0x0c, 0x81, 0x0c, 0x61, 0xc3, 0x7f, 0x7f]
        )),
        [WELL, OFF]
    );
    let doubtful = [97.0, 140.0].map(|value| Reading::Valid {
        value,
        quality: DOUBTFUL,
    });
    assert_eq!(
        readings(&decode(
            nonin::Simple::new(8),
            &[0x85, 0x0c, 0x61, 0x00, 0x81, 0x0c, 0x61, 0x08]
        )),
        [doubtful, OFF]
    );
}

#[test]
fn bci_numbers_count_once_two_packets_agree() {
    let (well, damaged, no_finger, no_value) = (
        [0x85, 0x32, 0x46, 0x0c, 0x61],
        [0x85, 0x32, 0x46, 0x0c, 0x21],
        [0x85, 0, 0x50, 0x7f, 0x7f],
        [0x85, 9, 0x40, 0x7f, 0x7f],
    );
    let items = decode(
        bci::Bci::new(100.0),
        &[
            well, well, damaged, well, no_finger, no_finger, no_value, no_value,
        ]
        .concat(),
    );
    assert_eq!(
        (items[0], readings(&items)),
        (Item::Pleth(Some(50)), vec![WELL, OFF, NONE])
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_port_that_is_silent_or_unplugged_is_an_error() {
    let pty = nix::pty::openpty(None, None).unwrap();
    let config = NoninConfig {
        port: nix::unistd::ttyname(&pty.slave).unwrap(),
        format: 2,
    };
    let (mut source, mut delivery) = (config.open(Time::ZERO).unwrap(), Delivery::default());
    nix::unistd::write(&pty.master, &FORMAT_2).unwrap();
    while delivery.points.len() < 5 {
        source.poll(Time::from_seconds(1.0), &mut delivery).unwrap();
    }
    assert_eq!(
        delivery
            .points
            .iter()
            .filter(|point| point.channel < 2)
            .map(|point| point.reading)
            .collect::<Vec<_>>(),
        WELL
    );
    assert!(
        source
            .poll(Time::from_seconds(4.1), &mut delivery)
            .unwrap_err()
            .contains("sends nothing")
    );
    drop(pty);
    assert!(
        source
            .poll(Time::from_seconds(1.0), &mut delivery)
            .unwrap_err()
            .contains("is it plugged in")
    );
}
