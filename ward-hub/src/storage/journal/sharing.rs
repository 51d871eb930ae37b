//! Reads and changes the journal for the other hubs of the ward.

use std::collections::BTreeMap;

use proto::Inbox;
use service::{Changes, Store, StoreError};

use super::records::{
    BedRecord, audit, delete_incident, history, incident, incident_by_id, padded, retire_incident,
    save_audit, save_incident, timeline, timeline_prefix,
};
use crate::core::audit::AuditEntry;
use crate::core::election::{Batch, STATE_PREFIXES, Snapshot};
use crate::core::incident::{Entry, ForeignIncident, Incident};
use crate::core::record_keys::{AUDIT, BED, INCIDENT, LIVE, SERIAL_BY_ID, TALLY};

/// How many incidents, and entries of the audit, a hub that has been on its own brings into a
/// cluster.
const MOST_BROUGHT: usize = 2000;

/// Another hub's records, with what this hub's store has of the same things.
#[derive(Default)]
pub(crate) struct Foreign {
    pub(crate) incidents: Vec<ForeignIncident>,
    pub(crate) inboxes: BTreeMap<String, Inbox>,
    /// The entries that this hub lacks.
    pub(crate) audit: Vec<AuditEntry>,
    pub(crate) tallies: Changes,
}

/// All that a hub needs to go on: everything but the history, and of the incidents those that are
/// live.
pub(crate) fn state(store: &Store) -> Result<Snapshot, StoreError> {
    let live = store.list_bytes(LIVE)?;
    let mut state = Snapshot::new();
    for prefix in STATE_PREFIXES {
        add_all_under(store, prefix, &mut state)?;
    }
    for (serial, _) in live {
        add_all_under(store, &format!("{INCIDENT}{serial}"), &mut state)?;
    }
    Ok(state)
}

/// The state, and the latest history.
pub(crate) fn recent_records(store: &Store) -> Result<Snapshot, StoreError> {
    let mut records = state(store)?;
    let mut encoded = Changes::default();
    for incident in history(store, None, MOST_BROUGHT)? {
        add_all_under(store, &timeline_prefix(incident.serial), &mut records)?;
        encoded.put(format!("{INCIDENT}{}", padded(incident.serial)), &incident);
    }
    for entry in audit(store, None, MOST_BROUGHT)? {
        save_audit(&mut encoded, &entry);
    }

    for (key, value) in encoded.iter() {
        if let Some(value) = value {
            records.insert(key.to_owned(), value.to_vec());
        }
    }
    Ok(records)
}

/// The changes that give the store another hub's `new` state.
pub(crate) fn replace_state(store: &Store, new: Snapshot) -> Changes {
    let mut changes = Changes::default();
    for (key, old) in state(store).unwrap_or_default() {
        if new.contains_key(&key) {
            continue;
        }
        match as_incident(&key, &old) {
            // It has ended while this hub was away, and nobody knows when.
            Some(mut incident) => {
                incident.closed_ms.get_or_insert_with(service::unix_ms);
                incident.alarms.clear();
                save_incident(&mut changes, &incident);
                retire_incident(&mut changes, incident.serial);
            }
            None => changes.delete(key),
        }
    }

    for (key, value) in new {
        match as_incident(&key, &value) {
            Some(incident) => save_incident(&mut changes, &incident),
            None => changes.put_bytes(key, value),
        }
    }
    without_duplicates(store, changes)
}

/// Two hubs can have given one incident two serials. Where `changes` has the other hub's, this adds
/// the deletion of the store's own.
pub(crate) fn without_duplicates(store: &Store, mut changes: Changes) -> Changes {
    let twins: Vec<_> = changes
        .iter()
        .filter_map(|(key, value)| stored_twin(store, key, value?))
        .collect();
    for twin in twins {
        retire_incident(&mut changes, twin.serial);
        let _a_failing_store_has_its_own_alarm = delete_incident(store, &mut changes, &twin);
    }
    changes
}

/// Looks up what this hub's store has of another hub's `records`.
pub(crate) fn foreign(store: &Store, records: &Batch) -> Result<Foreign, StoreError> {
    let mut foreign = Foreign::default();
    for (key, value) in records {
        let Some(value) = value else {
            continue;
        };
        if let Some(theirs) = as_incident(key, value) {
            let incident = foreign_incident(store, theirs, records)?;
            foreign.incidents.push(incident);
        } else if let Some(bed) = key.strip_prefix(BED) {
            if let Ok(BedRecord { applied }) = serde_json::from_slice(value) {
                foreign.inboxes.insert(bed.to_owned(), Inbox { applied });
            }
        } else if key.starts_with(AUDIT) {
            if store.get_bytes(key)?.is_none()
                && let Ok(entry) = serde_json::from_slice(value)
            {
                foreign.audit.push(entry);
            }
        } else if key.starts_with(TALLY) {
            foreign.tallies.put_bytes(key.clone(), value.clone());
        }
    }
    Ok(foreign)
}

fn foreign_incident(
    store: &Store,
    theirs: Incident,
    records: &Batch,
) -> Result<ForeignIncident, StoreError> {
    let stored = incident_by_id(store, &theirs.id)?;
    let known = match &stored {
        Some(own) => timeline(store, own.serial)?,
        None => Vec::new(),
    };
    let mut news = timeline_in(records, theirs.serial);
    news.retain(|entry| !known.iter().any(|own| own.tells_of(entry)));

    let holder_of_serial = incident(store, theirs.serial)?;
    let is_serial_taken = holder_of_serial.is_some_and(|holder| holder.id != theirs.id);
    Ok(ForeignIncident {
        theirs,
        news,
        stored,
        is_serial_taken,
    })
}

fn timeline_in(records: &Batch, serial: u64) -> Vec<Entry> {
    let prefix = timeline_prefix(serial);
    records
        .range(prefix.clone()..)
        .take_while(|(key, _)| key.starts_with(&prefix))
        .filter_map(|(_, value)| serde_json::from_slice(value.as_ref()?).ok())
        .collect()
}

/// The store's own incident, if this record gives its id another serial.
fn stored_twin(store: &Store, key: &str, value: &[u8]) -> Option<Incident> {
    let id = key.strip_prefix(SERIAL_BY_ID)?;
    let serial: u64 = serde_json::from_slice(value).ok()?;
    let stored = incident_by_id(store, id).ok()?;
    stored.filter(|own| own.serial != serial)
}

fn as_incident(key: &str, value: &[u8]) -> Option<Incident> {
    if !key.starts_with(INCIDENT) {
        return None;
    }
    serde_json::from_slice(value).ok()
}

fn add_all_under(store: &Store, prefix: &str, records: &mut Snapshot) -> Result<(), StoreError> {
    for (rest, value) in store.list_bytes(prefix)? {
        records.insert(format!("{prefix}{rest}"), value);
    }
    Ok(())
}
