use super::*;
use crate::script::*;

const KEYS: &str = "kind = 'tap'; reply_timeout = '4s'";
const BLOCK: &str = "\x021234\rBED 7 SPO2 84\r\x033=;\r";

fn session(blocks: &[&str], farewell: &str) -> Vec<Turn> {
    let logon = [
        turn("\r", "ID="),
        turn("\x1bPG1\r", "110 1.8\r\x06\r\x1b[p\r"),
    ];
    logon
        .into_iter()
        .chain(blocks.iter().map(|answer| turn(BLOCK, answer)))
        .chain([turn("\x04\r", farewell)])
        .collect()
}

const BYE: &str = "115 bye\r\x1b\x04\r";

#[test]
fn checksums_are_the_reference_ones() {
    let checksum = |pager, text: &str| {
        String::from_utf8(block::encode(pager, text))
            .unwrap()
            .split('\x03')
            .nth(1)
            .unwrap()
            .to_owned()
    };
    let sums = [
        checksum("123", "ABC"),
        checksum("1234", "BED 7 SPO2 84"),
        checksum("1234", ""),
        checksum("1234", &"z".repeat(200)),
    ];
    assert_eq!(sums, ["17;\r", "3=;\r", "0>9\r", "039\r"]);
}

#[tokio::test]
async fn each_of_a_terminals_answers_gets_its_due() {
    let untidy = vec![
        turn("\r", ""),
        turn("\r", "Welcome\r\nID=\n"),
        turn("\x1bPG1\r", "\x15\n"),
        turn("\x1bPG1\r", "\x06hello\n\x1b[p\n"),
        turn(BLOCK, "\x06"),
        turn("\x04\r", ""),
    ];
    let cases = [
        (session(&["211 sent\r\x06\r"], BYE), "ok"),
        (untidy, "ok"),
        (session(&["514 checksum\r\x15\r", "\x06\r"], BYE), "ok"),
        (
            session(&["\x15\r"; 3], BYE),
            "the paging terminal does not accept the page",
        ),
        (
            session(&["511 unknown pager\r\x1e\r"], BYE),
            "refused: the paging terminal rejects the page: 511 unknown pager",
        ),
        (
            session(&["512 try later\r\x1e\r"], BYE),
            "the paging terminal is busy",
        ),
        (
            session(&["213 held\r\x06\r"], BYE),
            "refused: the paging terminal holds",
        ),
        (
            session(&["\x06\r"], "\x1e\r\x1b\x04\r"),
            "refused: the paging terminal rejects the page after all",
        ),
        (
            vec![
                turn("\r", "ID="),
                turn("\x1bPG1\r", "509 wrong password\r\x1b\x04\r"),
            ],
            "refused: the paging terminal refuses the logon: 509",
        ),
        (
            vec![turn("\r", "ID="), turn("\x1bPG1\r", "")],
            "the line was closed",
        ),
    ];
    let (tap, peer) = over_tcp(
        KEYS,
        cases.iter().map(|(script, _)| script.clone()).collect(),
    )
    .await;
    for (_, expected) in cases {
        let outcome = tap
            .deliver(&page(Action::Call))
            .await
            .map_or_else(|error| error.to_string(), |()| "ok".into());
        assert!(outcome.starts_with(expected), "{outcome} is not {expected}");
    }
    peer.await.unwrap();
}

#[tokio::test]
async fn a_check_logs_on_and_off_a_cancel_sends_nothing_and_silence_is_a_failure() {
    let (tap, peer) = over_tcp(
        KEYS,
        vec![
            session(&[], BYE),
            vec![turn("\r\r\r", ""), turn("never", "")],
        ],
    )
    .await;
    assert_eq!(
        (tap.deliver(&page(Action::Cancel)).await, tap.check().await),
        (Ok(()), Ok(Vec::new()))
    );
    assert!(
        tap.check()
            .await
            .unwrap_err()
            .to_string()
            .contains("does not prompt")
    );
    peer.abort();
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn the_same_session_crosses_a_serial_line() {
    let (tap, peer) = over_pty(KEYS, session(&["211 sent\r\x06\r"], BYE));
    tap.deliver(&page(Action::Call)).await.unwrap();
    peer.await.unwrap();
}
