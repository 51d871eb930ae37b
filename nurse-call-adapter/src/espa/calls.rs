//! The calls that are out. ESPA has no message id, so a status is matched to them by address and text.

use std::time::{Duration, Instant};

use super::block::{Block, header, record};
use crate::Reply;

const MOST_CALLS: usize = 4096;
/// An answer can still come this long after its call has ended, and must not be taken for another call's.
const LATE: Duration = Duration::from_secs(120);

#[derive(Debug, Default)]
pub(super) struct Calls(Vec<Call>);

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
}

impl Calls {
    pub(super) fn handle_sent(&mut self, incident: &str, address: &str, text: &str) {
        self.0.retain(|call| !call.is(incident, address));
        self.0
            .drain(..(self.0.len() + 1).saturating_sub(MOST_CALLS));
        self.0.push(Call {
            incident: incident.to_owned(),
            address: address.to_owned(),
            text: text.to_owned(),
            ended: None,
        });
    }

    pub(super) fn handle_ended(&mut self, now: Instant, incident: &str, address: &str) {
        self.0
            .iter_mut()
            .filter(|call| call.is(incident, address))
            .for_each(|call| call.ended = Some(now));
    }

    pub(super) fn handle_time(&mut self, now: Instant) {
        self.0
            .retain(|call| call.ended.is_none_or(|ended| now - ended < LATE));
    }

    /// Whether another incident is calling this pager, whose call a cancel by address alone would take away.
    pub(super) fn is_shared(&self, incident: &str, address: &str) -> bool {
        self.0.iter().any(|call| {
            call.address == address && call.incident != incident && call.ended.is_none()
        })
    }

    pub(super) fn text_of(&self, incident: &str, address: &str) -> Option<&str> {
        self.0
            .iter()
            .find(|call| call.is(incident, address))
            .map(|call| call.text.as_str())
    }

    pub(super) fn replies_to(&self, block: &Block) -> Vec<Reply> {
        let status = block
            .get(record::CALL_STATUS)
            .filter(|_| block.header == header::STATUS);
        let Some((address, status)) = block.get(record::ADDRESS).zip(status) else {
            return Vec::new();
        };
        let named = |call: &&Call| {
            call.address == address
                && block
                    .get(record::TEXT)
                    .is_none_or(|text| call.text.starts_with(text.trim_end()))
        };
        let calls: Vec<&Call> = self.0.iter().filter(named).collect();
        let words = match status.as_bytes() {
            [b'1', ..] => "busy",
            [b'2', ..] => "queued",
            [b'4', ..] | b"72" => "absent",
            [b'3' | b'7', ..] => "paged",
            [b'5', ..] => "terminated",
            [b'6', ..] => "acknowledged, but it is not clear which call",
            _ => "fault",
        };
        let reply = |call: &&Call| {
            let (incident, by) = (call.incident.clone(), address.to_owned());
            match words {
                // Answering for the wrong bed would stop its paging.
                _ if status.starts_with('6') && calls.len() == 1 => {
                    Reply::Acknowledged { incident, by }
                }
                "absent" | "fault" => Reply::Declined { incident, by },
                _ => Reply::Status {
                    incident,
                    status: format!("{address} {words}"),
                },
            }
        };
        calls
            .iter()
            .filter(|call| call.ended.is_none())
            .map(reply)
            .collect()
    }
}
