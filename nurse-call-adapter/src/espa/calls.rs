//! The calls that are out. ESPA has no message id, so a status is matched to them by address and
//! text.

use std::time::{Duration, Instant};

use super::block::{Block, header, record};
use crate::adapter::Reply;

const MOST_CALLS: usize = 4096;
/// An answer can still come this long after its call has ended, and must not be taken for another
/// call's.
const LATE: Duration = Duration::from_secs(120);

#[derive(Debug, Default)]
pub(super) struct Calls {
    /// Oldest first.
    calls: Vec<Call>,
}

impl Calls {
    pub(super) fn handle_sent(&mut self, incident: &str, address: &str, text: &str) {
        self.calls.retain(|call| !call.is(incident, address));
        if self.calls.len() >= MOST_CALLS {
            self.calls.remove(0);
        }

        self.calls.push(Call {
            incident: incident.to_owned(),
            address: address.to_owned(),
            text: text.to_owned(),
            ended: None,
        });
    }

    pub(super) fn handle_ended(&mut self, now: Instant, incident: &str, address: &str) {
        for call in &mut self.calls {
            if call.is(incident, address) {
                call.ended = Some(now);
            }
        }
    }

    pub(super) fn handle_time(&mut self, now: Instant) {
        self.calls
            .retain(|call| call.ended.is_none_or(|ended| now - ended < LATE));
    }

    /// Whether another incident is calling this pager. A cancel by address alone would take that
    /// call away too.
    pub(super) fn is_shared(&self, incident: &str, address: &str) -> bool {
        self.calls.iter().any(|call| {
            call.address == address && call.incident != incident && call.ended.is_none()
        })
    }

    pub(super) fn text_of(&self, incident: &str, address: &str) -> Option<&str> {
        let call = self.calls.iter().find(|call| call.is(incident, address))?;
        Some(&call.text)
    }

    /// What a block from the paging system says about each open call that it could mean.
    pub(super) fn replies_to(&self, block: &Block) -> Vec<Reply> {
        if block.header != header::STATUS {
            return Vec::new();
        }
        let Some(address) = block.get(record::ADDRESS) else {
            return Vec::new();
        };
        let Some(code) = block.get(record::CALL_STATUS) else {
            return Vec::new();
        };

        let text = block.get(record::TEXT);
        let candidates: Vec<&Call> = self
            .calls
            .iter()
            .filter(|call| call.matches(address, text))
            .collect();

        let mut status = CallStatus::from_code(code);
        // Answering for the wrong bed would stop its paging.
        if status == CallStatus::Acknowledged && candidates.len() != 1 {
            status = CallStatus::AcknowledgedOneOfSeveral;
        }

        candidates
            .iter()
            .filter(|call| call.ended.is_none())
            .map(|call| call.reply(status))
            .collect()
    }
}

#[derive(Debug)]
struct Call {
    incident: String,
    address: String,
    text: String,
    ended: Option<Instant>,
}

impl Call {
    fn is(&self, incident: &str, address: &str) -> bool {
        self.incident == incident && self.address == address
    }

    /// A status may leave the text out, or repeat only its beginning.
    fn matches(&self, address: &str, text: Option<&str>) -> bool {
        self.address == address && text.is_none_or(|text| self.text.starts_with(text.trim_end()))
    }

    fn reply(&self, status: CallStatus) -> Reply {
        let incident = self.incident.clone();
        let by = self.address.clone();
        let news = match status {
            CallStatus::Acknowledged => return Reply::Acknowledged { incident, by },
            CallStatus::Absent | CallStatus::Fault => return Reply::Declined { incident, by },
            CallStatus::Busy => "busy",
            CallStatus::Queued => "queued",
            CallStatus::Paged => "paged",
            CallStatus::Terminated => "terminated",
            CallStatus::AcknowledgedOneOfSeveral => "acknowledged, but it is not clear which call",
        };
        Reply::Status {
            incident,
            status: format!("{by} {news}"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CallStatus {
    Busy,
    Queued,
    Paged,
    Absent,
    Terminated,
    Acknowledged,
    AcknowledgedOneOfSeveral,
    Fault,
}

impl CallStatus {
    fn from_code(code: &str) -> Self {
        match code.as_bytes() {
            [b'1', ..] => Self::Busy,
            [b'2', ..] => Self::Queued,
            [b'4', ..] | b"72" => Self::Absent,
            [b'3' | b'7', ..] => Self::Paged,
            [b'5', ..] => Self::Terminated,
            [b'6', ..] => Self::Acknowledged,
            _ => Self::Fault,
        }
    }
}
