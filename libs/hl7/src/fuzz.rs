//! The property that the fuzzer checks of everything between the socket and the answer.

use crate::acknowledge::{Answer, acknowledgements};
use crate::charset::Charset;
use crate::message::Message;
use crate::mllp::{Deframer, END, START, frame};
use crate::time::seconds_of;

/// Whatever arrives gets an answer that is one well-formed message.
pub(crate) fn answer_anything(bytes: &[u8]) {
    let mut deframer = Deframer::default();
    for byte in frame(bytes) {
        if let Ok(Some(received)) = deframer.push(byte) {
            check_answers(&received);
        }
    }
}

fn check_answers(received: &[u8]) {
    let message = Message::parse(received, Charset::default()).ok();
    let mut components = message.as_ref().map(components_of).unwrap_or_default();
    for component in &components {
        // It need not be a time, but reading it as one must not panic.
        seconds_of(component);
    }

    let quoting_the_sender = Answer::Error(components.pop().unwrap_or_default());
    for answer in acknowledgements(message.as_ref(), &quoting_the_sender, false) {
        assert!(!answer.bytes().any(|byte| [START, END].contains(&byte)));
        let parsed = Message::parse(answer.as_bytes(), Charset::default());
        assert!(parsed.is_ok_and(|answer| answer.segment("MSA").is_some()));
    }
}

fn components_of(message: &Message) -> Vec<String> {
    let mut components = Vec::new();
    for segment in message.segments() {
        for field in 1..15 {
            components.extend(segment.repetitions(field).flatten());
        }
    }
    components
}
