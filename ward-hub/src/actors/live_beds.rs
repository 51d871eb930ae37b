//! The latest news from every bed, for the API and the screens to read without asking an actor.

use std::collections::BTreeMap;
use std::sync::Arc;

use alarm_engine::Time;
use parking_lot::RwLock;
use proto::v1::{SettingsReport, Vitals};
use screens::Waves;

use super::messages::SessionAddress;
use crate::core::census::Occupancy;

/// About a second of waves from a large ward. A screen that falls further behind skips ahead.
const WAVES_IN_FLIGHT: usize = 1024;

/// Every bed that the hub expects, by name.
pub(crate) struct LiveBeds {
    beds: RwLock<BTreeMap<String, BedState>>,
    pub(crate) waves: Waves,
}

impl Default for LiveBeds {
    fn default() -> Self {
        Self {
            beds: RwLock::default(),
            waves: Waves::new(WAVES_IN_FLIGHT),
        }
    }
}

impl LiveBeds {
    /// Holds the lock while `read` runs.
    pub(crate) fn read<T>(&self, read: impl FnOnce(&BTreeMap<String, BedState>) -> T) -> T {
        read(&self.beds.read())
    }

    pub(crate) fn get(&self, bed: &str) -> Option<BedState> {
        self.beds.read().get(bed).cloned()
    }

    pub(crate) fn session(&self, bed: &str) -> Option<Arc<SessionAddress>> {
        Some(Arc::clone(&self.beds.read().get(bed)?.session))
    }

    pub(crate) fn insert(&self, bed: String, state: BedState) {
        self.beds.write().insert(bed, state);
    }

    pub(crate) fn remove(&self, bed: &str) -> Option<BedState> {
        self.beds.write().remove(bed)
    }

    /// Changes the bed's state, if there is such a bed.
    pub(crate) fn update(&self, bed: &str, update: impl FnOnce(&mut BedState)) {
        if let Some(state) = self.beds.write().get_mut(bed) {
            update(state);
        }
    }
}

/// What is known of one bed.
#[derive(Clone)]
pub(crate) struct BedState {
    pub(crate) session: Arc<SessionAddress>,
    pub(crate) online: bool,
    pub(crate) vitals: Option<LastVitals>,
    pub(crate) settings: Option<Arc<SettingsReport>>,
    /// The violations that have ended without an alarm since the hub started.
    pub(crate) held: u64,
    pub(crate) occupancy: Occupancy,
}

#[derive(Clone)]
pub(crate) struct LastVitals {
    pub(crate) received_at: Time,
    pub(crate) values: Arc<Vitals>,
}

impl BedState {
    /// Whether the bed is online, and is neither vacant nor on standby.
    pub(crate) fn is_watching(&self) -> bool {
        self.online
            && !self.occupancy.is_vacant
            && self
                .vitals
                .as_ref()
                .is_some_and(|last| last.values.standby_ms == 0)
    }

    /// Whether the bed has applied the last admission, transfer or discharge.
    pub(crate) fn is_confirmed(&self) -> bool {
        self.settings
            .as_ref()
            .is_some_and(|report| self.occupancy.is_confirmed_by(report))
    }
}
