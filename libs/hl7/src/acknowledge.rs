//! Writes the acknowledgements that a message asks for.

use std::hash::{BuildHasher, RandomState};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::escape::escape;
use crate::message::Message;
use crate::time::timestamp;

/// The first letter of the code that says that a message has been received.
const COMMIT: char = 'C';
/// The first letter of the code that says what the application made of it.
const APPLICATION: char = 'A';
const LONGEST_TEXT: usize = 80;

/// What the receiver made of a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// It was taken, or was meant for somebody else.
    Accept,
    /// Its content is wrong.
    Error(String),
    /// It is of a kind that is not handled, or cannot be handled now.
    Reject(String),
}

/// The replies that are due to a message, or to bytes that were none.
pub fn acknowledgements(
    message: Option<&Message>,
    answer: &Answer,
    always_original: bool,
) -> Vec<String> {
    let (outcome, text) = match answer {
        Answer::Accept => ('A', ""),
        Answer::Error(text) => ('E', text.as_str()),
        Answer::Reject(text) => ('R', text.as_str()),
    };

    let mut replies = Vec::new();
    for level in levels(message, answer) {
        let level = if always_original { APPLICATION } else { level };
        let code = format!("{level}{outcome}");
        replies.push(acknowledgement(message, &code, text, now_unix_ms()));
    }
    replies
}

/// The acknowledgements that MSH-15 and MSH-16 ask for: `C` on receipt, and `A` from the
/// application.
fn levels(message: Option<&Message>, answer: &Answer) -> Vec<char> {
    let Some(header) = message.map(Message::header) else {
        return vec![APPLICATION];
    };
    let when_commit = header.get(15, 1);
    let when_application = header.get(16, 1);
    // A sender that names neither uses the original mode.
    if when_commit.is_empty() && when_application.is_empty() {
        return vec![APPLICATION];
    }

    let mut levels = Vec::new();
    if is_wanted(&when_commit, answer) {
        levels.push(COMMIT);
    }
    if is_wanted(&when_application, answer) {
        levels.push(APPLICATION);
    }
    levels
}

/// A sender asks to be answered always, on success, on an error, or never.
fn is_wanted(when: &str, answer: &Answer) -> bool {
    match when {
        "AL" => true,
        "SU" => *answer == Answer::Accept,
        "ER" => *answer != Answer::Accept,
        _ => false,
    }
}

/// The ACK for a message, or for bytes that were not one. `text` says why it was not accepted.
fn acknowledgement(message: Option<&Message>, code: &str, text: &str, unix_ms: u64) -> String {
    let field = |number| header_field(message, number);
    // Sender and receiver change places.
    let route = [field(5), field(6), field(3), field(4)].join("|");
    let time = timestamp(unix_ms);
    let (_, event) = message.map(Message::kind).unwrap_or_default();
    let event = escape(&event);
    let own_id = control_id();
    let mode = or_usual(field(11), "P");
    let version = or_usual(field(12), "2.6");
    let header = format!(
        "MSH|^~\\&|{route}|{time}||ACK^{event}^ACK|{own_id:x}|{mode}|{version}||||||UNICODE UTF-8"
    );

    let their_id = field(10);
    if text.is_empty() {
        return format!("{header}\rMSA|{code}|{their_id}\r");
    }
    let text: String = text.chars().take(LONGEST_TEXT).collect();
    format!("{header}\rMSA|{code}|{their_id}|{}\r", escape(&text))
}

/// The first repetition of a field of MSH, written again with the usual delimiters.
fn header_field(message: Option<&Message>, number: usize) -> String {
    let components = message
        .and_then(|message| message.header().repetitions(number).next())
        .unwrap_or_default();
    let escaped: Vec<String> = components.iter().map(|text| escape(text)).collect();
    escaped.join("^")
}

fn or_usual(text: String, usual: &str) -> String {
    if text.is_empty() {
        usual.to_owned()
    } else {
        text
    }
}

/// Random, since the keys of the standard library's hash come from the operating system.
fn control_id() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

fn now_unix_ms() -> u64 {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH);
    since_epoch.map_or(0, |since| since.as_millis() as u64)
}
