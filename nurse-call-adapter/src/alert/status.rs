//! Reads an IHE PCD-05 Report Alert Status.

use hl7::{Message, Segment};

use crate::adapter::Reply;

const ACCEPTANCES: [&str; 4] = [
    "accepted",
    "acceptedpositive",
    "acceptednotrelevant",
    "acceptedfalse",
];
const REJECTIONS: [&str; 2] = ["rejected", "undeliverable"];

/// What an alert manager says has become of an alert.
#[derive(Debug)]
pub(super) struct AlertStatus {
    /// The ids by which it may name its alert, the likeliest first.
    pub(super) ids: [String; 3],
    pub(super) participants: Vec<Participant>,
}

impl AlertStatus {
    /// None if the message is not a status.
    pub(super) fn read(message: &Message) -> Option<Self> {
        if !is_status(message) {
            return None;
        }

        let request = message.segment("OBR")?;
        let participants = message
            .segments()
            .filter(|segment| segment.name() == "PRT")
            .map(Participant::read)
            .collect();
        Some(Self {
            ids: [request.get(29, 2), request.get(3, 1), request.get(2, 1)],
            participants,
        })
    }
}

pub(super) fn is_status(message: &Message) -> bool {
    let (message_type, _trigger_event) = message.kind();
    message_type == "ORA"
}

/// Who a PRT segment is about, and what it says.
#[derive(Debug)]
pub(super) struct Participant {
    name: String,
    /// In lower case.
    words: Vec<String>,
}

impl Participant {
    fn read(segment: Segment<'_>) -> Self {
        let names = [segment.get(5, 1), segment.get(5, 2), segment.get(15, 12)];
        let name = names
            .into_iter()
            .find(|name| !name.is_empty())
            .unwrap_or_else(|| "alert manager".into());
        let words = segment
            .repetitions(3)
            .flatten()
            .map(|word| word.to_lowercase())
            .collect();
        Self { name, words }
    }

    pub(super) fn into_reply(self, incident: String) -> Reply {
        if self.says_any_of(&ACCEPTANCES) {
            Reply::Acknowledged {
                incident,
                by: self.name,
            }
        } else if self.says_any_of(&REJECTIONS) {
            Reply::Declined {
                incident,
                by: self.name,
            }
        } else {
            Reply::Status {
                incident,
                status: format!("{} {}", self.name, self.words.join(" ").trim()),
            }
        }
    }

    fn says_any_of(&self, wanted: &[&str]) -> bool {
        self.words
            .iter()
            .any(|word| wanted.contains(&word.as_str()))
    }
}
