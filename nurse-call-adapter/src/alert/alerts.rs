//! The alerts that have been reported, and the statuses that have come back for them.

use std::collections::{BTreeMap, VecDeque};

use alarm_engine::Priority;
use hl7::{Answer, Message};
use parking_lot::Mutex;

use super::status::AlertStatus;
use crate::adapter::Reply;
use crate::page::{Action, Page};

/// The most that is kept of sent messages, of statuses taken, and of replies not yet collected.
const REMEMBERED: usize = 4096;

/// Shared by the connection to the alert manager and the listener for its statuses.
#[derive(Default)]
pub(super) struct Alerts {
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The priority at which each open incident was last reported.
    priorities: BTreeMap<String, Priority>,
    /// Newest first.
    sent: VecDeque<SentMessage>,
    /// The statuses that have been taken, newest first. A repeat could answer for a later page.
    taken: VecDeque<String>,
    replies: Vec<Reply>,
}

struct SentMessage {
    id: String,
    incident: String,
}

impl Alerts {
    /// Call this before the message is sent, since a status can come ahead of its acknowledgement.
    pub(super) fn handle_sending(&self, id: &str, incident: &str) {
        let mut state = self.state.lock();
        state.sent.push_front(SentMessage {
            id: id.to_owned(),
            incident: incident.to_owned(),
        });
        state.sent.truncate(REMEMBERED);
    }

    /// The alert manager has acknowledged the page's message.
    pub(super) fn handle_accepted(&self, page: &Page) {
        let priorities = &mut self.state.lock().priorities;
        match page.action {
            Action::Call | Action::Acknowledged => {
                priorities.insert(page.incident.clone(), page.priority);
            }
            Action::Cancel => {
                priorities.remove(&page.incident);
            }
        }
    }

    /// None until a message about the incident has been accepted.
    pub(super) fn reported_priority(&self, incident: &str) -> Option<Priority> {
        self.state.lock().priorities.get(incident).copied()
    }

    pub(super) fn handle_status(&self, message: &Message) -> Answer {
        let Some(status) = AlertStatus::read(message) else {
            return Answer::Reject("only PCD-05 statuses are taken here".into());
        };
        let mut state = self.state.lock();
        let Some(incident) = status.ids.iter().find_map(|id| state.incident_of(id)) else {
            return Answer::Error("no such alert".into());
        };

        let fingerprint = fingerprint(message, &status);
        if state.taken.contains(&fingerprint) {
            return Answer::Accept;
        }
        state.taken.push_front(fingerprint);
        state.taken.truncate(REMEMBERED);

        let room = REMEMBERED.saturating_sub(state.replies.len());
        for participant in status.participants.into_iter().take(room) {
            state.replies.push(participant.into_reply(incident.clone()));
        }
        Answer::Accept
    }

    pub(super) fn take_replies(&self) -> Vec<Reply> {
        std::mem::take(&mut self.state.lock().replies)
    }
}

impl State {
    /// `id` is a message's or an incident's.
    fn incident_of(&self, id: &str) -> Option<String> {
        let message = self
            .sent
            .iter()
            .find(|message| message.id == id || message.incident == id)?;
        Some(message.incident.clone())
    }
}

/// The same for two messages only if one repeats the other.
fn fingerprint(message: &Message, status: &AlertStatus) -> String {
    let header = message.header();
    let time = header.get(7, 1);
    let control_id = header.get(10, 1);
    format!("{time:?} {control_id:?} {status:?}")
}

/// A status can answer only for an alert that was sent.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    let Ok(message) = Message::parse(bytes, hl7::Charset::default()) else {
        return;
    };
    let alerts = Alerts::default();
    alerts.handle_sending("page", "incident");
    alerts.handle_status(&message);

    for reply in alerts.take_replies() {
        let (Reply::Acknowledged { incident, .. }
        | Reply::Declined { incident, .. }
        | Reply::Status { incident, .. }) = reply;
        assert_eq!(incident, "incident");
    }
}
