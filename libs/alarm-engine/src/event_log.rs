//! Numbers alarms and collects what happens to them.

use crate::alarm::{Alarm, Event, Transition};
use crate::time::Time;

/// Numbers alarms and collects the events of one step.
#[derive(Debug, Default)]
pub(crate) struct EventLog {
    last_id: u64,
    events: Vec<Event>,
}

impl EventLog {
    pub(crate) fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// An alarm keeps the id and the start of the one that it continues. A new one gets the next id
    /// and starts `now`.
    pub(crate) fn id_and_start(&mut self, continued: Option<&Alarm>, now: Time) -> (u64, Time) {
        match continued {
            Some(alarm) => (alarm.id, alarm.since),
            None => (self.next_id(), now),
        }
    }

    /// Gives `alarm` its id and start, and reports it if it is new or if its priority differs from
    /// that of the `earlier` one, which it continues.
    pub(crate) fn raise_or_update(
        &mut self,
        now: Time,
        earlier: Option<&Alarm>,
        alarm: Alarm,
    ) -> Alarm {
        let (id, since) = self.id_and_start(earlier, now);
        let alarm = Alarm { id, since, ..alarm };
        match earlier {
            None => self.push(now, Transition::Raised, &alarm),
            Some(earlier) if earlier.priority != alarm.priority => {
                self.push(now, Transition::Changed, &alarm);
            }
            Some(_) => {}
        }
        alarm
    }

    /// The events since the last call, oldest first.
    pub(crate) fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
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
