//! An output that named conditions trip, and that only a person releases.

use alarm_engine::{Alarm, Fault, Priority};

pub(crate) const STORE_KEY: &str = "interlock";

#[derive(Debug, Default)]
pub(crate) struct Interlock {
    conditions: Vec<String>,
    /// The reason of the alarm that tripped it.
    tripped_by: Option<String>,
}

/// Whether the interlock has just tripped or been released, which must then be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub(crate) enum Outcome {
    Changed,
    Unchanged,
}

impl Interlock {
    /// `tripped_by` is from before a restart, which must not release it. It is ignored on a bed
    /// that has no interlock any more.
    pub(crate) fn new(conditions: Vec<String>, mut tripped_by: Option<String>) -> Self {
        if conditions.is_empty() {
            tripped_by = None;
        }
        Self {
            conditions,
            tripped_by,
        }
    }

    pub(crate) fn tripped_by(&self) -> Option<&str> {
        self.tripped_by.as_deref()
    }

    pub(crate) fn is_tripped(&self) -> bool {
        self.tripped_by.is_some()
    }

    /// Trips it, if the alarm is of one of its conditions.
    pub(crate) fn handle_alarm(&mut self, alarm: &Alarm) -> Outcome {
        if self.is_tripped() || !self.is_named(alarm) {
            return Outcome::Unchanged;
        }
        self.tripped_by = Some(alarm.reason.clone());
        Outcome::Changed
    }

    /// Releases it, unless one of its conditions is up.
    pub(crate) fn handle_release(&mut self, active: &[Alarm]) -> Outcome {
        if !self.is_tripped() || active.iter().any(|alarm| self.is_named(alarm)) {
            return Outcome::Unchanged;
        }
        self.tripped_by = None;
        Outcome::Changed
    }

    /// A treatment that has been stopped must not be forgotten when the patient recovers.
    pub(crate) fn fault(&self) -> Option<Fault> {
        let tripped_by = self.tripped_by()?;
        let reason = format!(
            "The interlock has tripped, and stays so until it is released at the bed: {tripped_by}"
        );
        Some(Fault {
            condition: "interlock_tripped",
            priority: Priority::Medium,
            reason,
        })
    }

    fn is_named(&self, alarm: &Alarm) -> bool {
        self.conditions.contains(&alarm.condition)
    }
}
