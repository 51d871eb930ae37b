//! What the incident core asks its actor to do.

use std::collections::BTreeSet;
use std::time::Duration;

use nurse_call_adapter::Page;

use super::record::Incident;
use super::timeline::Entry;
use crate::core::tally::Counted;

#[derive(Debug)]
pub(crate) enum Effect {
    Send {
        adapter: String,
        page: Box<Page>,
    },
    Silence {
        bed: String,
        run: u64,
        alarm_id: u64,
        quiet_for: Duration,
    },
    Note {
        serial: u64,
        index: u32,
        entry: Entry,
        traceparent: String,
    },
    /// An alarm's first page was delivered this long after the bed raised it.
    Reached(Duration),
    /// The alarms with these places in their traces were acknowledged.
    Answered {
        traceparents: BTreeSet<String>,
        after: Duration,
    },
    Save(Box<Incident>),
    /// The incident needs no more attention, and stays only in the history.
    Retire(u64),
    /// Something to count under this bed's name.
    Count(String, Counted),
}
