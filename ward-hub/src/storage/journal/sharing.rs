//! How the journal's records pass between the hubs of a ward.

use std::collections::BTreeMap;

use proto::Inbox;
use service::{Changes, Store, StoreError};

use super::{
    ACCOUNTS, AUDIT, BED, BedRecord, ENDED, INCIDENT, LIVE, PLACE, ROSTER, SERIAL_BY_ID,
    SERIAL_BY_STAY, SESSION, TALLY, TIMELINE,
};
use crate::core::audit::AuditEntry;
use crate::core::incident::{Entry, Incident};

/// How much history a hub that has been on its own brings into a cluster: incidents, and entries of the audit.
const MOST_BROUGHT: usize = 2000;
const STATE: [&str; 6] = [BED, PLACE, ROSTER, ENDED, SESSION, ACCOUNTS];

type Batch = BTreeMap<String, Option<Vec<u8>>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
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

pub(crate) fn class(key: &str) -> Class {
    let classes: [(Class, &[&str]); 5] = [
        (Class::Chosen, &[PLACE, ROSTER, ENDED]),
        (Class::Progress, &[BED]),
        (Class::Logins, &[SESSION, ACCOUNTS]),
        (
            Class::Incident,
            &[INCIDENT, LIVE, SERIAL_BY_ID, SERIAL_BY_STAY],
        ),
        (Class::History, &[TIMELINE, AUDIT, TALLY]),
    ];
    let found = classes
        .into_iter()
        .find(|(_, prefixes)| prefixes.iter().any(|prefix| key.starts_with(prefix)));
    found.map_or(Class::Own, |(class, _)| class)
}

/// A record of the kind [`Class::Chosen`].
pub(crate) enum Choice<'a> {
    Occupancy(&'a str),
    Roster,
    EndedStays,
}

pub(crate) fn choice(key: &str) -> Choice<'_> {
    key.strip_prefix(PLACE).map_or(
        if key == ROSTER {
            Choice::Roster
        } else {
            Choice::EndedStays
        },
        Choice::Occupancy,
    )
}

fn under(
    store: &Store,
    prefix: &str,
) -> Result<impl Iterator<Item = (String, Vec<u8>)> + use<>, StoreError> {
    let (found, prefix) = (store.list_bytes(prefix)?, prefix.to_owned());
    Ok(found
        .into_iter()
        .map(move |(rest, value)| (format!("{prefix}{rest}"), value)))
}

/// All that a hub needs to go on: everything but the history, and of the incidents those that are live.
pub(crate) fn state(store: &Store) -> Result<BTreeMap<String, Vec<u8>>, StoreError> {
    let mut state = BTreeMap::new();
    let live = store
        .list_bytes(LIVE)?
        .into_iter()
        .map(|(serial, _)| format!("{INCIDENT}{serial}"));
    for prefix in STATE.map(str::to_owned).into_iter().chain(live) {
        state.extend(under(store, &prefix)?);
    }
    Ok(state)
}

/// What one record of a `batch` does to the state.
pub(crate) fn change_of_state(
    key: &str,
    value: &Option<Vec<u8>>,
    batch: &Batch,
) -> Option<(String, Option<Vec<u8>>)> {
    if let Some(serial) = key.strip_prefix(LIVE) {
        return value
            .is_none()
            .then(|| (format!("{INCIDENT}{serial}"), None));
    }
    let is_live = |serial| {
        batch
            .get(&format!("{LIVE}{serial}"))
            .is_some_and(Option::is_some)
    };
    let is_state = STATE.iter().any(|prefix| key.starts_with(prefix))
        || key.strip_prefix(INCIDENT).is_some_and(is_live);
    is_state.then(|| (key.to_owned(), value.clone()))
}

/// The state, and the latest history.
pub(crate) fn recent_records(store: &Store) -> Result<BTreeMap<String, Vec<u8>>, StoreError> {
    let (mut records, mut changes) = (state(store)?, Changes::default());
    for incident in super::history(store, None, MOST_BROUGHT)? {
        records.extend(under(store, &super::timeline_prefix(incident.serial))?);
        changes.put(
            format!("{INCIDENT}{}", super::padded(incident.serial)),
            &incident,
        );
    }
    super::audit(store, None, MOST_BROUGHT)?
        .iter()
        .for_each(|entry| super::save_audit(&mut changes, entry));
    records.extend(
        changes
            .iter()
            .filter_map(|(key, value)| Some((key.to_owned(), value?.to_vec()))),
    );
    Ok(records)
}

/// The changes that give the store another hub's `new` state.
pub(crate) fn replace_state(store: &Store, new: BTreeMap<String, Vec<u8>>) -> Changes {
    let mut changes = Changes::default();
    for (key, old) in state(store)
        .unwrap_or_default()
        .into_iter()
        .filter(|(key, _)| !new.contains_key(key))
    {
        match as_incident(&key, &old) {
            // It has ended while this hub was away, and nobody knows when.
            Some(mut incident) => {
                incident.closed_ms.get_or_insert_with(service::unix_ms);
                incident.alarms.clear();
                super::save_incident(&mut changes, &incident);
                super::retire_incident(&mut changes, incident.serial);
            }
            None => changes.delete(key),
        }
    }
    for (key, value) in new {
        match as_incident(&key, &value) {
            Some(incident) => super::save_incident(&mut changes, &incident),
            None => changes.put_bytes(key, value),
        }
    }
    without_twins(store, changes)
}

fn as_incident(key: &str, value: &[u8]) -> Option<Incident> {
    serde_json::from_slice(value)
        .ok()
        .filter(|_| key.starts_with(INCIDENT))
}

/// Two hubs can have given one incident two serials. This adds the deletion of the store's own, where `changes` has the other.
pub(crate) fn without_twins(store: &Store, mut changes: Changes) -> Changes {
    let twin = |(key, value): (&str, Option<&[u8]>)| {
        let (id, serial) = (
            key.strip_prefix(SERIAL_BY_ID)?,
            serde_json::from_slice::<u64>(value?).ok()?,
        );
        super::incident_by_id(store, id)
            .ok()?
            .filter(|own| own.serial != serial)
    };
    for own in changes.iter().filter_map(twin).collect::<Vec<_>>() {
        super::retire_incident(&mut changes, own.serial);
        super::delete_incident(store, &mut changes, &own).unwrap_or_default();
    }
    changes
}

/// Another hub's records, with what this hub's store has of the same things.
#[derive(Default)]
pub(crate) struct Foreign {
    pub(crate) incidents: Vec<ForeignIncident>,
    pub(crate) inboxes: BTreeMap<String, Inbox>,
    /// The entries that this hub lacks.
    pub(crate) audit: Vec<AuditEntry>,
    pub(crate) tallies: Changes,
}

pub(crate) struct ForeignIncident {
    pub(crate) theirs: Incident,
    /// The entries of its timeline that this hub lacks.
    pub(crate) news: Vec<Entry>,
    pub(crate) stored: Option<Incident>,
    /// Another incident has its serial here.
    pub(crate) is_serial_taken: bool,
}

pub(crate) fn foreign(store: &Store, records: Batch) -> Result<Foreign, StoreError> {
    let (mut foreign, all) = (Foreign::default(), || {
        records
            .iter()
            .filter_map(|(key, value)| Some((key, value.as_ref()?)))
    });
    for (key, value) in all() {
        if let Some(theirs) = as_incident(key, value) {
            let stored = super::incident_by_id(store, &theirs.id)?;
            let known = stored
                .as_ref()
                .map(|own| super::timeline(store, own.serial))
                .transpose()?
                .unwrap_or_default();
            let prefix = super::timeline_prefix(theirs.serial);
            let entries = records
                .range(prefix.clone()..)
                .take_while(|(key, _)| key.starts_with(&prefix));
            let entries = entries
                .filter_map(|(_, value)| serde_json::from_slice::<Entry>(value.as_ref()?).ok());
            let news = entries
                .filter(|entry| !known.iter().any(|own| own.tells_of(entry)))
                .collect();
            let is_serial_taken =
                super::incident(store, theirs.serial)?.is_some_and(|other| other.id != theirs.id);
            foreign.incidents.push(ForeignIncident {
                theirs,
                news,
                stored,
                is_serial_taken,
            });
        } else if let (Some(bed), Ok(BedRecord { applied })) =
            (key.strip_prefix(BED), serde_json::from_slice(value))
        {
            foreign.inboxes.insert(bed.to_owned(), Inbox { applied });
        } else if key.starts_with(AUDIT) && store.get_bytes(key)?.is_none() {
            foreign.audit.extend(serde_json::from_slice(value).ok());
        } else if key.starts_with(TALLY) {
            foreign.tallies.put_bytes(key.clone(), value.clone());
        }
    }
    Ok(foreign)
}
