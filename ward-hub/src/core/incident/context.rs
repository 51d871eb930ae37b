//! What every incident of a ward shares.

use std::collections::{BTreeMap, BTreeSet};

use alarm_engine::Time;
use nurse_call_adapter::Patient;

use super::effect::Effect;
use crate::core::census::StayId;
use crate::core::escalation::Policy;
use crate::core::roster::Roster;

/// Monotonic time for deadlines, and the wall clock for people to read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Now {
    pub(crate) time: Time,
    pub(crate) unix_ms: u64,
}

#[derive(Debug)]
pub(super) struct Context {
    pub(super) ward: String,
    pub(super) policy: Policy,
    pub(super) roster: Roster,
    /// By bed.
    pub(super) occupants: BTreeMap<String, Occupant>,
    /// Tells this run of the hub from every other.
    pub(super) run: u64,
    last_id: u64,
    /// These effects are kept apart, so that they can go out before anything is written.
    pub(super) pages: Vec<Effect>,
    pub(super) effects: Vec<Effect>,
    /// The serials of the incidents that must be saved.
    pub(super) changed: BTreeSet<u64>,
}

#[derive(Debug)]
pub(super) struct Occupant {
    pub(super) stay: StayId,
    pub(super) patient: Option<Patient>,
}

impl Context {
    pub(super) fn new(ward: String, policy: Policy, roster: Roster, run: u64) -> Self {
        Self {
            ward,
            policy,
            roster,
            occupants: BTreeMap::new(),
            run,
            last_id: 0,
            pages: Vec::new(),
            effects: Vec::new(),
            changed: BTreeSet::new(),
        }
    }

    pub(super) fn next_id(&mut self) -> String {
        self.last_id += 1;
        format!("{:010x}-{}", self.run >> 24, self.last_id)
    }
}
