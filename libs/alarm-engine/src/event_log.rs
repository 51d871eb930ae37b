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

    pub(crate) fn push(&mut self, at: Time, transition: Transition, alarm: &Alarm) {
        self.events.push(Event {
            at,
            transition,
            alarm: alarm.clone(),
        });
    }
}
