use alarm_engine::Priority;
use service::{Changes, Store};

use super::*;
use crate::core::audit::{AuditAction, AuditEntry};
use crate::core::incident::{Alarm, Entry, Incident, TimelineEvent};

fn save_retired_incident(changes: &mut Changes, serial: u64, closed_ms: Option<u64>) {
    let alarm = Alarm::of_hub("4", "rule", "spo2_low", Priority::High, String::new());
    let mut incident = Incident::new(serial, format!("id-{serial}"), "4", &alarm, 0);
    incident.closed_ms = closed_ms;
    save_incident(changes, &incident);
    let entry = Entry {
        unix_ms: 0,
        event: TimelineEvent::Raised,
        text: String::new(),
        alarm: None,
    };
    save_entry(changes, serial, 0, &entry);
    retire_incident(changes, serial);
}

fn audit_entry(serial: u64, unix_ms: u64) -> AuditEntry {
    AuditEntry {
        serial,
        unix_ms,
        by: String::new(),
        action: AuditAction::Pause,
        bed: None,
        stay: None,
        detail: String::new(),
    }
}

#[tokio::test]
async fn only_records_that_are_old_and_closed_expire() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    let mut changes = Changes::default();
    for (serial, closed_ms) in [(1, Some(10)), (2, None), (3, Some(30)), (4, Some(10))] {
        save_retired_incident(&mut changes, serial, closed_ms);
        save_audit(&mut changes, &audit_entry(serial, 10 * serial));
    }
    store.write(changes);
    store.written().await;

    expire(&store, 20).unwrap();
    store.written().await;

    let incidents = history(&store, None, 9).unwrap();
    assert_eq!(
        Vec::from_iter(incidents.iter().map(|one| one.serial)),
        [4, 3, 2]
    );
    let entries = audit(&store, None, 9).unwrap();
    assert_eq!(
        Vec::from_iter(entries.iter().map(|one| one.serial)),
        [4, 3, 2]
    );
    assert_eq!(timeline(&store, 1).unwrap().len(), 0);
    assert_eq!(timeline(&store, 2).unwrap().len(), 1);
}
