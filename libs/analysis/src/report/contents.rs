//! What a report shows, before it is laid out.

use std::collections::BTreeMap;

use alarm_engine::{Alarm, Parameter, Priority, RuleSet, Time};

use super::trace::Trace;

/// The most stretches of alarm, and the most held violations, that are kept. Beyond this they are
/// only counted, so that the page still opens.
pub(super) const MOST_LISTED: usize = 5000;

#[derive(Debug)]
pub(super) struct Contents {
    pub(super) title: String,
    pub(super) rules: RuleSet,
    pub(super) traces: BTreeMap<Parameter, Trace>,
    pub(super) stretches: Vec<Stretch>,
    /// How many stretches of alarm there were, listed or not.
    pub(super) alarm_count: usize,
    /// How many held violations there were, listed or not.
    pub(super) held_count: usize,
    pub(super) end: Time,
}

/// An alarm at one priority, or a held violation.
#[derive(Debug)]
pub(super) struct Stretch {
    pub(super) alarm: Alarm,
    pub(super) is_held: bool,
    pub(super) from: Time,
    /// None if it was still up at the end.
    pub(super) until: Option<Time>,
}

impl Stretch {
    /// None for a held violation.
    pub(super) fn priority(&self) -> Option<Priority> {
        (!self.is_held).then_some(self.alarm.priority)
    }

    /// Whether it is an alarm of medium or high priority, which calls a nurse.
    pub(super) fn calls(&self) -> bool {
        !self.is_held && self.alarm.priority > Priority::Low
    }
}
