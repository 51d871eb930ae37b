//! The pure incident core: groups alarms, escalates, and returns what must be done.
//!
//! `ward` holds all of a ward's incidents, and takes every input. `paging` decides for one incident
//! at a time. `record` and `timeline` are what the journal keeps.

mod alarm;
mod answers;
mod contact;
mod context;
mod effect;
mod grouping;
mod intake;
mod merging;
mod numbering;
mod occupants;
mod outage;
mod paging;
mod record;
#[cfg(test)]
mod tests;
mod timeline;
mod ward;

pub(crate) use self::alarm::Alarm;
pub(crate) use self::answers::NotOpen;
pub(crate) use self::context::Now;
pub(crate) use self::effect::Effect;
pub(crate) use self::intake::Intake;
pub(crate) use self::merging::ForeignIncident;
pub(crate) use self::numbering::Numbering;
pub(crate) use self::record::Incident;
pub(crate) use self::timeline::{Entry, TimelineEvent};
pub(crate) use self::ward::Ward;
