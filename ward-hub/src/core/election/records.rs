//! The kinds of record in a hub's store, and which of them the hubs of a ward share.

use std::collections::BTreeMap;

use crate::core::record_keys::{
    ACCOUNTS, AUDIT, BED, ENDED, INCIDENT, LIVE, PLACE, ROSTER, SERIAL_BY_ID, SERIAL_BY_STAY,
    SESSION, TALLY, TIMELINE,
};

/// With the live incidents, these are the state: all that a hub needs to go on.
pub(crate) const STATE_PREFIXES: [&str; 6] = [BED, PLACE, ROSTER, ENDED, SESSION, ACCOUNTS];

/// Changed records by key, with no value for one that was deleted.
pub(crate) type Batch = BTreeMap<String, Option<Vec<u8>>>;

/// Whole records by key.
pub(crate) type Snapshot = BTreeMap<String, Vec<u8>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// It is about this hub alone.
    Own,
    /// What people have chosen: patients, settings and assignments.
    Chosen,
    /// How far a bed's events have been applied.
    Progress,
    Logins,
    Incident,
    History,
}

impl Class {
    pub(super) fn of(key: &str) -> Self {
        let is_under = |prefixes: &[&str]| prefixes.iter().any(|prefix| key.starts_with(prefix));
        if is_under(&[PLACE, ROSTER, ENDED]) {
            Self::Chosen
        } else if is_under(&[BED]) {
            Self::Progress
        } else if is_under(&[SESSION, ACCOUNTS]) {
            Self::Logins
        } else if is_under(&[INCIDENT, LIVE, SERIAL_BY_ID, SERIAL_BY_STAY]) {
            Self::Incident
        } else if is_under(&[TIMELINE, AUDIT, TALLY]) {
            Self::History
        } else {
            Self::Own
        }
    }
}

/// What `part` of a batch does to the state. `later` has the batch's records with greater keys.
pub(super) fn changes_of_state(part: &Batch, later: &Batch) -> Batch {
    let mut changes = Batch::new();
    for (key, value) in part {
        if let Some(serial) = key.strip_prefix(LIVE) {
            if value.is_none() {
                changes.insert(format!("{INCIDENT}{serial}"), None);
            }
        } else if is_in_state(key, part, later) {
            changes.insert(key.clone(), value.clone());
        }
    }
    changes
}

fn is_in_state(key: &str, part: &Batch, later: &Batch) -> bool {
    match key.strip_prefix(INCIDENT) {
        Some(serial) => {
            // A live incident is always saved together with its mark, whose key is greater.
            let mark = format!("{LIVE}{serial}");
            matches!(part.get(&mark).or(later.get(&mark)), Some(Some(_)))
        }
        None => STATE_PREFIXES.iter().any(|prefix| key.starts_with(prefix)),
    }
}
