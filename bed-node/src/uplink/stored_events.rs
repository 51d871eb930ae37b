//! Keeps the outbox's alarm events in the store, so that they outlast a restart.

use prost::Message;
use proto::v1::AlarmEvent;
use service::{Changes, Store};

const PREFIX: &str = "outbox/";

/// The events that earlier runs left, each with its slot. Any that cannot be read is left out.
pub(super) fn load(store: &Store) -> Vec<(u64, AlarmEvent)> {
    let records = match store.list_bytes(PREFIX) {
        Ok(records) => records,
        Err(error) => {
            tracing::error!(%error, "the outbox cannot be read");
            return Vec::new();
        }
    };

    let mut events = Vec::new();
    for (slot, bytes) in records {
        if let Ok(slot) = slot.parse()
            && let Ok(event) = AlarmEvent::decode(bytes.as_slice())
        {
            events.push((slot, event));
        }
    }
    events
}

pub(super) fn put(changes: &mut Changes, slot: u64, event: &AlarmEvent) {
    changes.put_bytes(key(slot), event.encode_to_vec());
}

pub(super) fn delete(changes: &mut Changes, slot: u64) {
    changes.delete(key(slot));
}

fn key(slot: u64) -> String {
    format!("{PREFIX}{slot:020}")
}
