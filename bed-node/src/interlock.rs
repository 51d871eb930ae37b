//! An output that named conditions trip, and that only a person releases.

use alarm_engine::{Alarm, Fault, Priority};

pub(crate) const STORE_KEY: &str = "interlock";

#[derive(Debug, Default)]
pub(crate) struct Interlock {
    conditions: Vec<String>,
    /// The reason of the alarm that tripped it.
    pub(crate) tripped_by: Option<String>,
}

impl Interlock {
    /// `tripped_by` is from before a restart, which must not release it.
    pub(crate) fn new(conditions: Vec<String>, tripped_by: Option<String>) -> Self {
        Self {
            tripped_by: tripped_by.filter(|_| !conditions.is_empty()),
            conditions,
        }
    }

    fn is_named(&self, alarm: &Alarm) -> bool {
        self.conditions.contains(&alarm.condition)
    }

    /// Says whether this alarm has just tripped it.
    pub(crate) fn handle_alarm(&mut self, alarm: &Alarm) -> bool {
        let trips = self.tripped_by.is_none() && self.is_named(alarm);
        if trips {
            self.tripped_by = Some(alarm.reason.clone());
        }
        trips
    }

    /// Says whether it was released, which it is not while one of its conditions is up.
    pub(crate) fn handle_release(&mut self, active: &[Alarm]) -> bool {
        !active.iter().any(|alarm| self.is_named(alarm)) && self.tripped_by.take().is_some()
    }

    /// A treatment that has been stopped must not be forgotten when the patient recovers.
    pub(crate) fn fault(&self) -> Option<Fault> {
        let reason = format!(
            "The interlock has tripped, and stays so until it is released at the bed: {}",
            self.tripped_by.as_ref()?
        );
        Some(Fault {
            condition: "interlock_tripped",
            priority: Priority::Medium,
            reason,
        })
    }
}
