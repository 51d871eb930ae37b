//! The technical alarms that the cluster raises and the coordinator pages.

use std::collections::BTreeMap;

use alarm_engine::Fault;
use parking_lot::Mutex;

/// The cluster's faults by rule. One that has ended is None until the coordinator has taken it.
#[derive(Default)]
pub(crate) struct ClusterFaults(Mutex<BTreeMap<String, Option<Fault>>>);

impl ClusterFaults {
    /// Raises, updates or ends the fault of one rule.
    pub(crate) fn set(&self, rule: &str, fault: Option<Fault>) {
        let mut faults = self.0.lock();
        if fault.is_some() || faults.contains_key(rule) {
            faults.insert(rule.to_owned(), fault);
        }
    }

    /// The faults that are up, and those that have ended since the last call.
    pub(crate) fn take(&self) -> BTreeMap<String, Option<Fault>> {
        let mut faults = self.0.lock();
        let all = faults.clone();
        faults.retain(|_, fault| fault.is_some());
        all
    }

    /// Forgets them all, when the hub stops serving.
    pub(crate) fn clear(&self) {
        self.0.lock().clear();
    }
}
