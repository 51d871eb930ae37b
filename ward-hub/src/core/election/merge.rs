//! The rules by which a hub takes in what another has recorded while the two were cut off from each
//! other. Nothing that this hub has changed meanwhile is overwritten.
//!
//! Once [`is_ahead`] has said whose alarms count, `Ward::handle_foreign` joins two accounts of an
//! incident.

use std::fmt;

use proto::Inbox;
use proto::v1::Record;

use super::records::{Batch, Class};
use crate::core::census::{Occupancy, Stay};
use crate::core::record_keys::{PLACE, ROSTER};
use crate::core::roster::Roster;

/// Another hub's records, by how they are merged.
pub(crate) struct Incoming {
    /// What people have changed there. These are judged one by one.
    pub(crate) choices: Vec<Choice>,
    /// Incidents, logins, history and the beds' progress, of which both sides' count.
    pub(crate) others: Batch,
}

/// A record of something that people choose, which the other hub has changed.
pub(crate) struct Choice {
    key: String,
    value: Vec<u8>,
    /// The values that this hub may last have had from the other.
    bases: Vec<Vec<u8>>,
}

/// What a [`Choice`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subject<'a> {
    Occupancy { bed: &'a str },
    Roster,
    EndedStays,
}

#[derive(Debug)]
pub(crate) enum Verdict<T> {
    KeepOwn,
    TakeTheirs(T),
    /// This hub's own stands, and staff are asked to check it.
    Disputed(Dispute),
}

/// Something that was changed on both sides.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Dispute {
    Occupancy { bed: String },
    Roster,
}

impl fmt::Display for Dispute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Occupancy { bed } => write!(f, "the patient and limits of bed {bed}"),
            Self::Roster => f.write_str("the assignments"),
        }
    }
}

impl Incoming {
    pub(crate) fn sort(records: Vec<Record>) -> Self {
        let mut choices = Vec::new();
        let mut others = Batch::new();
        for Record { key, value, bases } in records {
            if Class::of(&key) != Class::Chosen {
                others.insert(key, value);
            } else if let Some(value) = value
                && bases.first() != Some(&value)
            {
                choices.push(Choice { key, value, bases });
            }
        }
        Self { choices, others }
    }
}

impl Choice {
    pub(crate) fn subject(&self) -> Subject<'_> {
        match self.key.strip_prefix(PLACE) {
            Some(bed) => Subject::Occupancy { bed },
            None if self.key == ROSTER => Subject::Roster,
            None => Subject::EndedStays,
        }
    }

    pub(crate) fn judge_occupancy(&self, bed: &str, own: Option<&Occupancy>) -> Verdict<Occupancy> {
        let Ok(theirs) = serde_json::from_slice::<Occupancy>(&self.value) else {
            return Verdict::KeepOwn;
        };
        let Some(own) = own else {
            return Verdict::TakeTheirs(theirs);
        };
        let own_bytes = serde_json::to_vec(own).ok();
        if self.is_unchanged_here(own_bytes) || self.is_unchosen(own) {
            Verdict::TakeTheirs(theirs)
        } else if self.is_unchosen(&theirs) {
            Verdict::KeepOwn
        } else {
            Verdict::Disputed(Dispute::Occupancy {
                bed: bed.to_owned(),
            })
        }
    }

    /// `own` is the roster's record in this hub's store.
    pub(crate) fn judge_roster(&self, own: Option<Vec<u8>>) -> Verdict<Roster> {
        if !self.is_unchanged_here(own) {
            return Verdict::Disputed(Dispute::Roster);
        }
        match serde_json::from_slice(&self.value) {
            Ok(theirs) => Verdict::TakeTheirs(theirs),
            Err(_) => Verdict::KeepOwn,
        }
    }

    /// The stays that have ended on either side count, so these are never disputed.
    pub(crate) fn ended_stays(&self) -> Vec<Stay> {
        serde_json::from_slice(&self.value).unwrap_or_default()
    }

    /// What the audit says of a `dispute`, so that the side that was dropped can be looked up.
    pub(crate) fn audit_detail(&self, dispute: &Dispute) -> String {
        let dropped = String::from_utf8_lossy(&self.value);
        format!("{dispute}; the other hub had {dropped}")
    }

    fn is_unchanged_here(&self, own: Option<Vec<u8>>) -> bool {
        match own {
            Some(own) => own == self.value || self.bases.contains(&own),
            None => self.bases.is_empty(),
        }
    }

    /// A hub that meets a bed for the first time gives it a stay, which nobody has chosen.
    fn is_unchosen(&self, occupancy: &Occupancy) -> bool {
        self.bases.is_empty() && occupancy.stay.patient.is_none()
    }
}

/// Whether the other hub has had later events from a bed, so that its alarms are those that count.
pub(crate) fn is_ahead(theirs: Option<&Inbox>, own: Option<&Inbox>) -> bool {
    let Some(theirs) = theirs else {
        return false;
    };
    let mut own = own.cloned().unwrap_or_default();
    own.catch_up_with(theirs)
}

/// What a standby writes of the records that it is handed. It also keeps them all as unsent, and
/// merges them when it serves, or gives them to whichever hub does.
pub(crate) fn taken_by_standby(records: &[Record]) -> Batch {
    records
        .iter()
        .filter(|record| Class::of(&record.key) != Class::Own)
        .map(|record| (record.key.clone(), record.value.clone()))
        .collect()
}
