use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use alarm_engine::Time;

use super::*;
use crate::Action;
use crate::script::*;

fn about(bed: &str, incident: &str, action: Action) -> Page {
    Page::new("p".into(), incident.into(), action, bed.into())
}

#[derive(Clone, Default)]
struct Pins(Arc<[AtomicBool; 4]>, usize);

impl hardware::Output for Pins {
    fn set(&mut self, is_active: bool) {
        self.0[self.1].store(is_active, SeqCst);
    }

    fn pulse(&mut self, _: f64, _: f64) {
        unreachable!("a relay makes no tone");
    }
}

impl hardware::Input for Pins {
    fn is_active(&self) -> bool {
        self.0[self.1].load(SeqCst)
    }
}

#[tokio::test]
async fn relays_follow_their_beds_and_the_ward_in_either_sense_and_a_reset_answers_for_its_own() {
    for (sense, calling) in [("normally-open", true), ("normally-closed", false)] {
        let keys = format!(
            "contact = '{sense}'\noutputs = [{{ bed = '1', pin = 0, reset = 3 }}, {{ bed = '2', pin = 1 }}, {{ pin = 2 }}]"
        );
        let pins = Pins::default();
        let pin = |pin: hardware::Pin| Box::new(Pins(Arc::clone(&pins.0), pin.number().into()));
        let relay = toml::from_str::<relay::Config>(&keys)
            .unwrap()
            .open_with(|at, _| Ok(pin(at)), |at| Ok(pin(at)))
            .unwrap();
        let steps = [
            (about("1", "a", Action::Call), [true, false, true]),
            (about("1", "b", Action::Call), [true, false, true]),
            (about("2", "c", Action::Call), [true, true, true]),
            (about("1", "a", Action::Cancel), [true, true, true]),
            (about("2", "c", Action::Acknowledged), [true, false, true]),
        ];
        for (page, expected) in steps {
            relay.deliver(&page).await.unwrap();
            assert_eq!(
                [0, 1, 2].map(|pin| pins.0[pin].load(SeqCst) == calling),
                expected
            );
        }
        let mut answers = Vec::new();
        for is_pressed in [true, false, true, true] {
            pins.0[3].store(is_pressed, SeqCst);
            answers.push(relay.check().await.unwrap());
        }
        assert_eq!(
            answers,
            [
                vec![],
                vec![],
                vec![Reply::Acknowledged {
                    incident: "b".into(),
                    by: "reset input of 1".into()
                }],
                vec![]
            ]
        );
    }
}

#[test]
fn a_pulse_runs_to_its_end_comes_again_with_each_call_and_an_unwired_bed_is_refused() {
    let (mut calls, at) = (
        Calls::new(
            [Some("1".to_owned())].into_iter(),
            Some(Duration::from_secs(1)),
        ),
        Time::from_seconds,
    );
    for start in [5.0, 65.0] {
        calls
            .handle_page(at(start), &about("1", "a", Action::Call))
            .unwrap();
        calls
            .handle_page(at(start), &about("1", "a", Action::Cancel))
            .unwrap();
        assert_eq!(
            [0.99, 1.0].map(|after| calls
                .calling(at(start + after))
                .all(|is_calling| is_calling)),
            [true, false]
        );
    }
    assert!(matches!(
        calls.handle_page(at(0.0), &about("2", "b", Action::Call)),
        Err(PageError::Refused(_))
    ));
}

const MODULE: &str =
    "kind = 'modbus'; timeout = '1s'; outputs = [{ bed = '1', coil = 7, reset = 2 }]";
const READ_COIL: &str = "01 00 07 00 01";
const COIL_ON: &str = "05 00 07 FF 00";
const READ_INPUT: &str = "02 00 02 00 01";

/// Requests and their answers, in Modbus TCP's numbered envelopes. An empty answer is none.
fn connection(exchanges: &[(&str, &str)]) -> Vec<Turn> {
    let wrap = |number: u8, body: Vec<u8>| {
        if body.is_empty() {
            body
        } else {
            [vec![0, number, 0, 0, 0, body.len() as u8 + 1, 1], body].concat()
        }
    };
    (0..)
        .zip(exchanges)
        .map(|(number, (request, answer))| {
            turn(wrap(number, hex(request)), wrap(number, hex(answer)))
        })
        .collect()
}

#[tokio::test]
async fn a_coil_is_read_back_and_set_again_after_the_module_restarts_and_its_input_acknowledges() {
    let switch_on = [
        (READ_COIL, "01 01 00"),
        (COIL_ON, COIL_ON),
        (READ_COIL, "01 01 01"),
    ];
    let inputs = [
        (READ_INPUT, "02 01 00"),
        (READ_COIL, "01 01 01"),
        (READ_INPUT, "02 01 01"),
    ];
    let scripts = vec![
        connection(&[&switch_on[..], &[(READ_COIL, "")]].concat()),
        connection(&[switch_on, inputs].concat()),
    ];
    let (module, peer) = over_tcp(MODULE, scripts).await;
    module
        .deliver(&about("1", "a", Action::Call))
        .await
        .unwrap();
    assert!(module.check().await.is_err() && module.check().await == Ok(Vec::new()));
    assert!(matches!(
        module.check().await.unwrap()[..],
        [Reply::Acknowledged { .. }]
    ));
    peer.await.unwrap();
}

#[tokio::test]
async fn a_wrong_address_a_busy_module_a_stuck_coil_and_silence_are_not_deliveries() {
    let stuck_then_silent = [
        (READ_COIL, "01 01 00"),
        (COIL_ON, COIL_ON),
        (READ_COIL, "01 01 00"),
        (READ_COIL, ""),
        ("FF", ""),
    ];
    let scripts = vec![
        connection(&[(READ_COIL, "81 02")]),
        connection(&[(READ_COIL, "81 06")]),
        connection(&stuck_then_silent),
    ];
    let (module, peer) = over_tcp(MODULE, scripts).await;
    let config = crate::config::from_keys(&format!("{MODULE}; address = 'localhost:1'")).unwrap();
    for expected in [
        "refused: Illegal data address",
        "Server device busy",
        "coil 7 does not read back",
        "no answer in 1 s",
    ] {
        let error = config
            .bounded(module.deliver(&about("1", "a", Action::Call)))
            .await
            .unwrap_err()
            .to_string();
        assert!(error.starts_with(expected), "{error} is not {expected}");
    }
    peer.abort();
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn rtu_frames_cross_a_serial_line_with_their_crc() {
    let (read, write) = (
        hex("01 01 00 07 00 01 4C 0B"),
        hex("01 05 00 07 FF 00 3D FB"),
    );
    let (module, peer) = over_pty(
        MODULE,
        vec![
            turn(&read, hex("01 01 01 00 51 88")),
            turn(&write, &write),
            turn(&read, hex("01 01 01 01 90 48")),
        ],
    );
    module
        .deliver(&about("1", "a", Action::Call))
        .await
        .unwrap();
    peer.await.unwrap();
}

#[test]
fn a_lost_hub_works_the_wards_contact_or_else_every_beds() {
    let calling = |second: Option<&str>| {
        let mut page = Page::new("p".into(), "i".into(), crate::Action::Call, "ward".into());
        page.conditions = vec!["hub_lost".into()];
        let mut calls = Calls::new([Some("1".into()), second.map(Into::into)].into_iter(), None);
        calls.handle_page(Default::default(), &page).unwrap();
        calls.calling(Default::default()).collect::<Vec<_>>()
    };
    assert_eq!(
        [calling(None), calling(Some("2"))],
        [[false, true], [true, true]]
    );
}
