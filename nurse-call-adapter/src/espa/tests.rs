use super::*;
use crate::page::example;
use crate::script::*;

const KEYS: &str = "kind = 'espa'; reply_timeout = '50s'; silence = '50s'";
const TIMEOUT: Duration = Duration::from_secs(50);
const CALL: &str = "01 31 02 31 1F 31 32 33 34 1E 32 1F 42 45 44 20 37 20 53 50 4F 32 20 38 34 \
                    1E 33 1F 31 1E 34 1F 33 1E 36 1F 31 03 0C";
const CANCEL: &str = "01 31 02 31 1F 31 32 33 34 1E 34 1F 31 03 1E";
const PAGED: &str = "01 32 02 31 1F 31 32 33 34 1E 37 1F 33 03 1C";
const SELECT: &str = "1\x052\x05";

fn sends(block: &str, answer: &str) -> Vec<Turn> {
    vec![
        turn(SELECT, "\x06"),
        turn(hex(block), answer),
        turn("\x04", ""),
    ]
}

/// A call that meets a transmission error, and is sent again.
fn sends_twice(last_answer: &str) -> Vec<Turn> {
    vec![
        turn(SELECT, "\x06"),
        turn(hex(CALL), "1\x15"),
        turn(hex(CALL), last_answer),
        turn("\x04", ""),
    ]
}

fn status(records: &[(u8, &str)]) -> Block {
    let mut block = Block::new(header::STATUS);
    for (id, value) in records {
        block.push(*id, *value);
    }
    block
}

fn acknowledgement() -> Block {
    status(&[(b'1', "1234"), (b'7', "6")])
}

#[tokio::test]
async fn a_call_its_status_and_its_cancel_are_the_reference_frames() {
    let mut damaged = hex(PAGED);
    damaged[6] ^= 1;
    let poll = vec![
        turn("2\x05", "1\x05"),
        turn("\x06", damaged),
        turn("1\x15", hex(PAGED)),
        turn("\x06", acknowledgement().encode()),
        turn("\x06", "\x04"),
    ];
    let script = [sends(CALL, "\x06"), poll, sends(CANCEL, "\x06\x04")].concat();
    let (espa, peer) = over_tcp(KEYS, vec![script]).await;

    espa.deliver(&page(Action::Call)).await.unwrap();
    let expected = [
        Reply::Status {
            incident: "7-c0de".into(),
            status: "1234 paged".into(),
        },
        Reply::Acknowledged {
            incident: "7-c0de".into(),
            by: "1234".into(),
        },
    ];
    assert_eq!(espa.check().await.unwrap(), expected);

    espa.deliver(&page(Action::Acknowledged)).await.unwrap();
    espa.deliver(&page(Action::Cancel)).await.unwrap();
    peer.await.unwrap();
}

#[tokio::test]
async fn busy_damaged_refused_silent_and_restarted_peers_each_get_their_due() {
    let busy = vec![turn(SELECT, "2\x15"), turn("\x04", "")];
    let silent = vec![silence(SELECT, TIMEOUT), turn("\x04", "")];
    let first = [
        busy,
        sends_twice("\x06"),
        sends_twice("1\x15"),
        sends(CALL, "3\x15"),
        silent,
    ];
    let hangs_up = vec![turn(SELECT, "")];
    let scripts = vec![first.concat(), hangs_up, sends(CALL, "\x06")];
    let (espa, peer) = over_tcp(KEYS, scripts).await;

    for expected in [
        "is busy",
        "ok",
        "transmission error",
        "refused: ",
        "does not answer a selection",
        "was closed",
        "ok",
    ] {
        let outcome = outcome_of_call(&*espa).await;
        assert!(outcome.contains(expected), "{outcome} is not {expected}");
    }
    peer.await.unwrap();
}

#[tokio::test]
async fn a_station_that_is_not_in_control_waits_to_be_polled_and_misses_a_silent_master() {
    let polled = vec![
        turn("", "1\x05"),
        turn("2\x05", "\x06"),
        turn(hex(CALL), "\x06"),
        turn("\x04", "2\x051\x05"),
    ];
    let told = vec![
        turn("\x06", hex(PAGED)),
        turn("\x06", "\x041\x05"),
        silence("\x04", TIMEOUT),
        turn("never", ""),
    ];
    let keys = format!("{KEYS}; control_station = false");
    let (espa, peer) = over_tcp(&keys, vec![[polled, told].concat()]).await;

    espa.deliver(&page(Action::Call)).await.unwrap();
    let mut replies = Vec::new();
    let error = loop {
        match espa.check().await {
            Ok(more) => replies.extend(more),
            Err(error) => break error,
        }
    };
    assert_eq!(replies.len(), 1, "{replies:?}");
    assert!(error.to_string().contains("has not polled"), "{error}");
    peer.abort();
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn the_same_frames_cross_a_serial_line() {
    let (espa, peer) = over_pty(KEYS, sends(CALL, "\x06"));
    espa.deliver(&page(Action::Call)).await.unwrap();
    peer.await.unwrap();
}

#[test]
fn a_check_byte_that_looks_like_eot_and_a_trailing_separator_are_read() {
    // With this beep, the check byte is that of EOT.
    let mut frame = hex(CALL);
    frame[28] = b'9';
    frame[38] = 0x04;
    assert_eq!(Block::decode(&frame[1..]).unwrap().encode(), frame);

    assert_eq!(
        Block::decode(&hex("32 02 37 1F 33 1E 03 36")),
        Some(status(&[(b'7', "3")]))
    );
}

#[test]
fn no_text_can_add_a_record_and_no_address_is_altered() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let length = rng.usize(..200);
        let any_text: String = (0..length).map(|_| rng.char('\0'..'\u{250}')).collect();
        let text = pager_text(&any_text, LONGEST_TEXT);
        assert!(text.len() <= LONGEST_TEXT);

        let block = status(&[(b'2', &text)]);
        assert_eq!(Block::decode(&block.encode()[1..]), Some(block));
    }
    assert_eq!(pager_text("Süd 3 39.5 °C\x1e4", 80), "Sud 3 39.5 C 4");

    let page = example("1", Action::Call);
    let address = pager_address(&page, Some("12\x1e34"));
    assert!(matches!(address, Err(PageError::Refused(_))));
}

#[test]
fn an_answer_that_could_be_for_two_beds_acknowledges_neither_unless_it_repeats_the_text() {
    let mut calls = Calls::default();
    calls.handle_sent("a", "1234", "7 SpO2 84");
    calls.handle_sent("b", "1234", "8 Pulse 150");
    assert!(matches!(
        calls.replies_to(&acknowledgement())[..],
        [Reply::Status { .. }, Reply::Status { .. }]
    ));

    let with_text = status(&[(b'1', "1234"), (b'2', "8 Pulse 150"), (b'7', "6")]);
    let expected = Reply::Acknowledged {
        incident: "b".into(),
        by: "1234".into(),
    };
    assert_eq!(calls.replies_to(&with_text), [expected]);

    let absent = status(&[(b'1', "1234"), (b'7', "4")]);
    assert!(matches!(
        calls.replies_to(&absent)[..],
        [Reply::Declined { .. }, Reply::Declined { .. }]
    ));
}

#[test]
fn a_late_answer_to_a_call_that_has_ended_does_not_answer_for_another() {
    let now = Instant::now();
    let mut calls = Calls::default();
    calls.handle_sent("a", "1234", "a");
    calls.handle_sent("b", "1234", "b");
    calls.handle_ended(now, "a", "1234");

    calls.handle_time(now + Duration::from_secs(60));
    let replies = calls.replies_to(&acknowledgement());
    assert!(matches!(replies[..], [Reply::Status { .. }]));

    calls.handle_time(now + Duration::from_secs(120));
    let replies = calls.replies_to(&acknowledgement());
    assert!(matches!(&replies[..], [Reply::Acknowledged { incident, .. }] if incident == "b"));
}
