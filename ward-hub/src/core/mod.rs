//! The pure decisions: time comes in as an argument, and effects go out as values.

pub(crate) mod audit;
pub(crate) mod census;
pub(crate) mod election;
pub(crate) mod escalation;
pub(crate) mod incident;
pub(crate) mod record_keys;
pub(crate) mod roster;
pub(crate) mod tally;
