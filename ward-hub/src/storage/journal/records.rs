//! Saves, reads and deletes each kind of the journal's records.

use std::collections::{BTreeMap, VecDeque};

use proto::Inbox;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use service::{Changes, Store, StoreError};

use crate::core::audit::AuditEntry;
use crate::core::census::{Census, Occupancy, Stay, StayId};
use crate::core::incident::{Entry, Incident, Intake};
use crate::core::record_keys::{
    AUDIT, BED, ENDED, INCIDENT, LIVE, PLACE, ROSTER, SERIAL_BY_ID, SERIAL_BY_STAY, TALLY, TIMELINE,
};
use crate::core::roster::Roster;
use crate::core::tally::{self, HOUR_MS, Tally};

/// More than a ward makes between two clean-ups.
const MOST_EXPIRED: usize = 2000;

/// Padded, so that keys sort as numbers do.
pub(super) fn padded(serial: u64) -> String {
    format!("{serial:012}")
}

fn newest<T: DeserializeOwned>(
    store: &Store,
    prefix: &str,
    before: Option<u64>,
    most: usize,
) -> Result<Vec<T>, StoreError> {
    let before = before.map_or_else(|| "~".to_owned(), padded);
    Ok(store
        .list_back(prefix, &before, most)?
        .into_iter()
        .map(|(_, record)| record)
        .collect())
}

pub(super) fn timeline_prefix(serial: u64) -> String {
    format!("{TIMELINE}{}/", padded(serial))
}

fn stay_prefix(stay: StayId) -> String {
    format!("{SERIAL_BY_STAY}{}/", String::from(stay))
}

fn stay_key(incident: &Incident) -> Option<String> {
    Some(stay_prefix(incident.stay?) + &padded(incident.serial))
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct BedRecord {
    pub(super) applied: Vec<(u64, u64)>,
}

/// Everything that a hub needs to go on where it stopped.
#[derive(Default)]
pub(crate) struct Restored {
    pub(crate) incidents: Vec<Incident>,
    pub(crate) last_serial: u64,
    pub(crate) intake: Intake,
    pub(crate) census: Census,
    pub(crate) last_audit: u64,
    /// The list from the last handover, if there has been one.
    pub(crate) roster: Option<Roster>,
}

/// Whatever has become of the store, the hub starts, and pages.
pub(crate) fn restore(store: &Store) -> Restored {
    let mut restored = read_all(store);
    if let Err(error @ StoreError::Damaged(..)) = &restored {
        store.start_afresh(error);
        restored = read_all(store);
    }
    // Serials far beyond any so far, so that nothing is overwritten if the store comes back.
    let unused_serial = (service::unix_ms() / 100).max(1 << 32);
    let mut restored = restored.unwrap_or_else(|_| Restored {
        last_serial: unused_serial,
        last_audit: unused_serial,
        ..Restored::default()
    });
    restored.census.last_id = service::run_id() >> 1;
    restored
}

fn read_all(store: &Store) -> Result<Restored, StoreError> {
    let live = store.list::<u64>(LIVE)?;
    let mut inboxes = BTreeMap::new();
    for (bed, record) in store.list::<BedRecord>(BED)? {
        inboxes.insert(
            bed,
            Inbox {
                applied: record.applied,
            },
        );
    }
    Ok(Restored {
        incidents: incidents(store, live.into_iter().map(|(_, serial)| serial))?,
        last_serial: history(store, None, 1)?
            .first()
            .map_or(0, |incident| incident.serial),
        intake: Intake { inboxes },
        census: Census {
            occupancies: store.list(PLACE)?.into_iter().collect(),
            ended: store.get(ENDED)?.unwrap_or_default(),
            ..Census::default()
        },
        last_audit: audit(store, None, 1)?
            .first()
            .map_or(0, |entry| entry.serial),
        roster: store.get(ROSTER)?,
    })
}

pub(crate) fn save_incident(changes: &mut Changes, incident: &Incident) {
    changes.put(format!("{INCIDENT}{}", padded(incident.serial)), incident);
    changes.put(
        format!("{LIVE}{}", padded(incident.serial)),
        &incident.serial,
    );
    changes.put(format!("{SERIAL_BY_ID}{}", incident.id), &incident.serial);
    if let Some(key) = stay_key(incident) {
        changes.put(key, &incident.serial);
    }
}

pub(crate) fn retire_incident(changes: &mut Changes, serial: u64) {
    changes.delete(format!("{LIVE}{}", padded(serial)));
}

pub(crate) fn save_entry(changes: &mut Changes, serial: u64, index: u32, entry: &Entry) {
    changes.put(format!("{}{index:06}", timeline_prefix(serial)), entry);
}

/// A bed that is on record is missed if it does not come back after a restart.
pub(crate) fn save_bed(changes: &mut Changes, bed: &str, inbox: Option<&Inbox>) {
    match inbox {
        Some(inbox) => changes.put(
            format!("{BED}{bed}"),
            &BedRecord {
                applied: inbox.applied.clone(),
            },
        ),
        None => changes.delete(format!("{BED}{bed}")),
    }
}

pub(crate) fn save_roster(changes: &mut Changes, roster: &Roster) {
    changes.put(ROSTER.into(), roster);
}

pub(super) fn incident(store: &Store, serial: u64) -> Result<Option<Incident>, StoreError> {
    store.get(&format!("{INCIDENT}{}", padded(serial)))
}

/// Those of them that are still kept.
fn incidents(
    store: &Store,
    serials: impl IntoIterator<Item = u64>,
) -> Result<Vec<Incident>, StoreError> {
    let mut found = Vec::new();
    for serial in serials {
        found.extend(incident(store, serial)?);
    }
    Ok(found)
}

pub(crate) fn incident_by_id(store: &Store, id: &str) -> Result<Option<Incident>, StoreError> {
    match store.get(&format!("{SERIAL_BY_ID}{id}"))? {
        Some(serial) => incident(store, serial),
        None => Ok(None),
    }
}

/// Up to `most` incidents with a serial below `before`, newest first.
pub(crate) fn history(
    store: &Store,
    before: Option<u64>,
    most: usize,
) -> Result<Vec<Incident>, StoreError> {
    newest(store, INCIDENT, before, most)
}

/// As [`history`], for one stay.
pub(crate) fn history_of(
    store: &Store,
    stay: StayId,
    before: Option<u64>,
    most: usize,
) -> Result<Vec<Incident>, StoreError> {
    let serials: Vec<u64> = newest(store, &stay_prefix(stay), before, most)?;
    incidents(store, serials)
}

pub(crate) fn save_tally(changes: &mut Changes, key: &tally::Key, tally: &Tally) {
    let tally::Key { hour, visit, bed } = key;
    changes.put(
        format!("{TALLY}{}/{visit:016x}/{bed}", padded(*hour)),
        tally,
    );
}

/// One hour's tallies, each with its bed.
pub(crate) fn tallies(store: &Store, hour: u64) -> Result<Vec<(String, Tally)>, StoreError> {
    let mut tallies = Vec::new();
    for (key, tally) in store.list(&format!("{TALLY}{}/", padded(hour)))? {
        if let Some((_visit, bed)) = key.split_once('/') {
            tallies.push((bed.to_owned(), tally));
        }
    }
    Ok(tallies)
}

pub(crate) fn timeline(store: &Store, serial: u64) -> Result<Vec<Entry>, StoreError> {
    Ok(store
        .list(&timeline_prefix(serial))?
        .into_iter()
        .map(|(_, entry)| entry)
        .collect())
}

pub(crate) fn save_occupancy(changes: &mut Changes, bed: &str, occupancy: Option<&Occupancy>) {
    match occupancy {
        Some(occupancy) => changes.put(format!("{PLACE}{bed}"), occupancy),
        None => changes.delete(format!("{PLACE}{bed}")),
    }
}

pub(crate) fn save_ended(changes: &mut Changes, stays: &VecDeque<Stay>) {
    changes.put(ENDED.into(), stays);
}

pub(crate) fn save_audit(changes: &mut Changes, entry: &AuditEntry) {
    changes.put(format!("{AUDIT}{}", padded(entry.serial)), entry);
}

/// Up to `most` entries with a serial below `before`, newest first.
pub(crate) fn audit(
    store: &Store,
    before: Option<u64>,
    most: usize,
) -> Result<Vec<AuditEntry>, StoreError> {
    newest(store, AUDIT, before, most)
}

pub(super) fn delete_incident(
    store: &Store,
    changes: &mut Changes,
    incident: &Incident,
) -> Result<(), StoreError> {
    changes.delete(format!("{INCIDENT}{}", padded(incident.serial)));
    if let Some(key) = stay_key(incident) {
        changes.delete(key);
    }
    let prefix = timeline_prefix(incident.serial);
    for (index, _) in store.list_bytes(&prefix)? {
        changes.delete(format!("{prefix}{index}"));
    }
    Ok(())
}

fn all_but_newest<T>(oldest_first: &[T]) -> &[T] {
    &oldest_first[..oldest_first.len().saturating_sub(1)]
}

/// Deletes the oldest incidents, audit entries and tallies that ended before `unix_ms`. The newest
/// of each stays, since the serial numbers go on from it.
pub(crate) fn expire(store: &Store, unix_ms: u64) -> Result<(), StoreError> {
    let mut changes = Changes::default();
    let incidents = store.list_first::<Incident>(INCIDENT, MOST_EXPIRED)?;
    for (key, incident) in all_but_newest(&incidents) {
        if incident.closed_ms.is_some_and(|closed| closed < unix_ms)
            && store.get::<u64>(&format!("{LIVE}{key}"))?.is_none()
        {
            changes.delete(format!("{SERIAL_BY_ID}{}", incident.id));
            delete_incident(store, &mut changes, incident)?;
        }
    }
    let entries = store.list_first::<AuditEntry>(AUDIT, MOST_EXPIRED)?;
    for (key, entry) in all_but_newest(&entries) {
        if entry.unix_ms < unix_ms {
            changes.delete(format!("{AUDIT}{key}"));
        }
    }
    let first_kept = padded(unix_ms / HOUR_MS);
    for (key, _) in store.list_first::<Tally>(TALLY, 4 * MOST_EXPIRED)? {
        if key < first_kept {
            changes.delete(format!("{TALLY}{key}"));
        }
    }
    store.write(changes);
    Ok(())
}
