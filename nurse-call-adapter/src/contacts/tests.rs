use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use alarm_engine::Time;

use super::calls::Calls;
use super::relay;
use crate::adapter::{PageError, Reply};
use crate::config::from_keys;
use crate::page::{Action, Page};
use crate::script::*;

fn about(bed: &str, incident: &str, action: Action) -> Page {
    Page::new("p".into(), incident.into(), action, bed.into())
}

#[derive(Clone, Default)]
struct FakePin {
    level: Arc<AtomicBool>,
}

impl hardware::Output for FakePin {
    fn set(&mut self, is_active: bool) {
        self.level.store(is_active, SeqCst);
    }

    fn pulse(&mut self, _: f64, _: f64) {
        unreachable!("a relay makes no tone");
    }
}

impl hardware::Input for FakePin {
    fn is_active(&self) -> bool {
        self.level.load(SeqCst)
    }
}

#[tokio::test]
async fn relays_follow_their_beds_and_the_ward_in_either_sense_and_a_reset_answers_for_its_own() {
    let outputs = "[{ bed = '1', pin = 0, reset = 3 }, { bed = '2', pin = 1 }, { pin = 2 }]";
    for (sense, calling_level) in [("normally-open", true), ("normally-closed", false)] {
        let keys = format!("contact = '{sense}'\noutputs = {outputs}");
        let config: relay::Config = toml::from_str(&keys).unwrap();
        let pins: [FakePin; 4] = std::array::from_fn(|_| FakePin::default());
        let claim = |pin: hardware::Pin| Box::new(pins[usize::from(pin.number())].clone());
        let relay = config
            .open_with(|pin, _| Ok(claim(pin)), |pin| Ok(claim(pin)))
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
            let calling: Vec<bool> = pins[..3]
                .iter()
                .map(|pin| pin.level.load(SeqCst) == calling_level)
                .collect();
            assert_eq!(calling, expected);
        }

        let mut answers = Vec::new();
        for is_pressed in [true, false, true, true] {
            pins[3].level.store(is_pressed, SeqCst);
            answers.push(relay.check().await.unwrap());
        }
        let reset = Reply::Acknowledged {
            incident: "b".into(),
            by: "reset input of 1".into(),
        };
        assert_eq!(answers, [vec![], vec![], vec![reset], vec![]]);
    }
}

fn calling(calls: &Calls, now: Time) -> Vec<bool> {
    calls.calling(now).collect()
}

#[test]
fn a_pulse_runs_to_its_end_comes_again_with_each_call_and_an_unwired_bed_is_refused() {
    let at = Time::from_seconds;
    let beds = [Some("1".to_owned())];
    let mut calls = Calls::new(beds.into_iter(), Some(Duration::from_secs(1)));

    for start in [5.0, 65.0] {
        for action in [Action::Call, Action::Cancel] {
            let page = about("1", "a", action);
            calls.handle_page(at(start), &page).unwrap();
        }
        assert_eq!(calling(&calls, at(start + 0.99)), [true]);
        assert_eq!(calling(&calls, at(start + 1.0)), [false]);
    }

    let unwired = calls.handle_page(at(0.0), &about("2", "b", Action::Call));
    assert!(matches!(unwired, Err(PageError::Refused(_))));
}

#[test]
fn a_lost_hub_works_the_wards_contact_or_else_every_beds() {
    let mut page = about("ward", "i", Action::Call);
    page.conditions = vec!["hub_lost".into()];

    for (second_bed, expected) in [(None, [false, true]), (Some("2".into()), [true, true])] {
        let beds = [Some("1".into()), second_bed];
        let mut calls = Calls::new(beds.into_iter(), None);
        calls.handle_page(Time::ZERO, &page).unwrap();
        assert_eq!(calling(&calls, Time::ZERO), expected);
    }
}

const MODULE: &str = "kind = 'modbus'; outputs = [{ bed = '1', coil = 7, reset = 2 }]";
const READ_COIL: &str = "01 00 07 00 01";
const COIL_ON: &str = "05 00 07 FF 00";
const READ_INPUT: &str = "02 00 02 00 01";
const NO_ANSWER: &str = "";

/// The script of one connection, from requests and their answers.
fn connection(exchanges: &[(&str, &str)]) -> Vec<Turn> {
    let mut turns = Vec::new();
    for (number, (request, answer)) in (0..).zip(exchanges) {
        turns.push(turn(envelope(number, request), envelope(number, answer)));
    }
    turns
}

/// Puts Modbus TCP's numbered header before a request or an answer.
fn envelope(number: u8, body: &str) -> Vec<u8> {
    if body == NO_ANSWER {
        return Vec::new();
    }
    let body = hex(body);
    let header = [0, number, 0, 0, 0, body.len() as u8 + 1, 1];
    [&header[..], &body].concat()
}

#[tokio::test]
async fn a_coil_is_read_back_and_set_again_after_the_module_restarts_and_its_input_acknowledges() {
    let before_restart = connection(&[
        (READ_COIL, "01 01 00"),
        (COIL_ON, COIL_ON),
        (READ_COIL, "01 01 01"),
        (READ_COIL, NO_ANSWER),
    ]);
    let after_restart = connection(&[
        (READ_COIL, "01 01 00"),
        (COIL_ON, COIL_ON),
        (READ_COIL, "01 01 01"),
        (READ_INPUT, "02 01 00"),
        (READ_COIL, "01 01 01"),
        (READ_INPUT, "02 01 01"),
    ]);
    let (module, peer) = over_tcp(MODULE, vec![before_restart, after_restart]).await;

    let call = about("1", "a", Action::Call);
    module.deliver(&call).await.unwrap();
    assert!(module.check().await.is_err());
    assert_eq!(module.check().await, Ok(Vec::new()));
    let replies = module.check().await.unwrap();
    assert!(matches!(replies[..], [Reply::Acknowledged { .. }]));
    peer.await.unwrap();
}

#[tokio::test]
async fn a_wrong_address_a_busy_module_a_stuck_coil_and_silence_are_not_deliveries() {
    let stuck_then_silent = [
        (READ_COIL, "01 01 00"),
        (COIL_ON, COIL_ON),
        (READ_COIL, "01 01 00"),
        (READ_COIL, NO_ANSWER),
        // This never comes, which keeps the connection open.
        ("FF", NO_ANSWER),
    ];
    let scripts = vec![
        connection(&[(READ_COIL, "81 02")]),
        connection(&[(READ_COIL, "81 06")]),
        connection(&stuck_then_silent),
    ];
    let (module, peer) = over_tcp(MODULE, scripts).await;
    let call = about("1", "a", Action::Call);

    for expected in [
        "refused: Illegal data address",
        "Server device busy",
        "coil 7 does not read back",
    ] {
        let error = module.deliver(&call).await.unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error} is not {expected}");
    }

    // Only the silence has a time-out, so that no answer has to race it.
    let config = from_keys(&format!(
        "{MODULE}; address = 'localhost:1'; timeout = '1s'"
    ))
    .unwrap();
    let result = config.within_timeout(module.deliver(&call)).await;
    let error = result.unwrap_err().to_string();
    assert!(error.starts_with("no answer in 1 s"), "{error}");
    peer.abort();
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn rtu_frames_cross_a_serial_line_with_their_crc() {
    let read = hex("01 01 00 07 00 01 4C 0B");
    let write = hex("01 05 00 07 FF 00 3D FB");
    let script = vec![
        turn(&read, hex("01 01 01 00 51 88")),
        turn(&write, &write),
        turn(&read, hex("01 01 01 01 90 48")),
    ];
    let (module, peer) = over_pty(MODULE, script);

    let call = about("1", "a", Action::Call);
    module.deliver(&call).await.unwrap();
    peer.await.unwrap();
}
