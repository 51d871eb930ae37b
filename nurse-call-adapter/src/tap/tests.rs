use super::*;
use crate::script::*;

const KEYS: &str = "kind = 'tap'; reply_timeout = '250s'";
const PROMPT_TIMEOUT: Duration = Duration::from_secs(50);
const BLOCK: &str = "\x021234\rBED 7 SPO2 84\r\x033=;\r";
const BYE: &str = "115 bye\r\x1b\x04\r";

/// A whole session, with the terminal's answers to each block and to the logoff.
fn session(answers: &[&str], farewell: &str) -> Vec<Turn> {
    let mut turns = vec![
        turn("\r", "ID="),
        turn("\x1bPG1\r", "110 1.8\r\x06\r\x1b[p\r"),
    ];
    for answer in answers {
        turns.push(turn(BLOCK, answer));
    }
    turns.push(turn("\x04\r", farewell));
    turns
}

fn checksum(pager: &str, text: &str) -> String {
    let block = String::from_utf8(block::encode(pager, text)).unwrap();
    let (_, after_etx) = block.split_once('\x03').unwrap();
    after_etx.to_owned()
}

#[test]
fn checksums_are_the_reference_ones() {
    assert_eq!(checksum("123", "ABC"), "17;\r");
    assert_eq!(checksum("1234", "BED 7 SPO2 84"), "3=;\r");
    assert_eq!(checksum("1234", ""), "0>9\r");
    assert_eq!(checksum("1234", &"z".repeat(200)), "039\r");
}

#[tokio::test]
async fn each_of_a_terminals_answers_gets_its_due() {
    let untidy = vec![
        silence("\r", PROMPT_TIMEOUT),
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
    let scripts = cases.iter().map(|(script, _)| script.clone()).collect();
    let (tap, peer) = over_tcp(KEYS, scripts).await;

    for (_, expected) in cases {
        let outcome = outcome_of_call(&*tap).await;
        assert!(outcome.starts_with(expected), "{outcome} is not {expected}");
    }
    peer.await.unwrap();
}

#[tokio::test]
async fn a_check_logs_on_and_off_a_cancel_sends_nothing_and_silence_is_a_failure() {
    let mut silent = vec![silence("\r", PROMPT_TIMEOUT); 3];
    silent.push(turn("never", ""));
    let (tap, peer) = over_tcp(KEYS, vec![session(&[], BYE), silent]).await;

    assert_eq!(tap.deliver(&page(Action::Cancel)).await, Ok(()));
    assert_eq!(tap.check().await, Ok(Vec::new()));

    let error = tap.check().await.unwrap_err();
    assert!(error.to_string().contains("does not prompt"));
    peer.abort();
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn the_same_session_crosses_a_serial_line() {
    let (tap, peer) = over_pty(KEYS, session(&["211 sent\r\x06\r"], BYE));
    tap.deliver(&page(Action::Call)).await.unwrap();
    peer.await.unwrap();
}
