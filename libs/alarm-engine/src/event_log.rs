//! Numbers alarms and collects what happens to them.

use crate::alarm::{Alarm, Event, Transition};
use crate::time::Time;

/// Numbers alarms and collects the events of one step.
#[derive(Debug, Default)]
pub(crate) struct EventLog {
    last_id: u64,
    pub(crate) events: Vec<Event>,
}

impl EventLog {
    pub(crate) fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// An alarm keeps the id and the start of the one that it continues. A new one gets the next id and starts `now`.
    pub(crate) fn id_and_start(&mut self, continued: Option<&Alarm>, now: Time) -> (u64, Time) {
        match continued {
            Some(alarm) => (alarm.id, alarm.since),
            None => (self.next_id(), now),
        }
    }

    /// Reports that `alarm` has ended, and why.
    pub(crate) fn push_cleared(&mut self, at: Time, alarm: Alarm, reason: String) {
        self.events.push(Event {
            at,
            transition: Transition::Cleared,
            alarm: Alarm { reason, ..alarm },
        });
    }

    pub(crate) fn push(&mut self, at: Time, transition: Transition, alarm: &Alarm) {
        self.events.push(Event {
            at,
            transition,
            alarm: alarm.clone(),
        });
    }
}
