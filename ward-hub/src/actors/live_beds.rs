//! The latest news from every bed, for the API and the screens to read without asking an actor.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use actix::Addr;
use alarm_engine::Time;
use proto::v1::{SettingsReport, Vitals};
use screens::Waves;

use crate::actors::session::BedSession;
use crate::core::census::Occupancy;

/// About a second of waves from a large ward. A screen that falls further behind skips ahead.
const WAVES_IN_FLIGHT: usize = 1024;

#[derive(Clone)]
pub(crate) struct BedState {
    pub(crate) session: Addr<BedSession>,
    pub(crate) online: bool,
    pub(crate) vitals: Option<(Time, Arc<Vitals>)>,
    pub(crate) settings: Option<Arc<SettingsReport>>,
    /// Since the hub started.
    pub(crate) held: u64,
    pub(crate) occupancy: Occupancy,
}

impl BedState {
    pub(crate) fn is_watching(&self) -> bool {
        self.online
            && !self.occupancy.is_vacant
            && self
                .vitals
                .as_ref()
                .is_some_and(|(_, vitals)| vitals.standby_ms == 0)
    }

    /// Whether the bed has applied the last admission, transfer or discharge.
    pub(crate) fn is_confirmed(&self) -> bool {
        self.settings
            .as_ref()
            .is_some_and(|report| self.occupancy.is_confirmed_by(report))
    }
}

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
    pub(crate) fn read<T>(&self, read: impl FnOnce(&BTreeMap<String, BedState>) -> T) -> T {
        read(&self.beds.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn write<T>(&self, write: impl FnOnce(&mut BTreeMap<String, BedState>) -> T) -> T {
        write(&mut self.beds.write().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn get(&self, bed: &str) -> Option<BedState> {
        self.read(|beds| beds.get(bed).cloned())
    }

    pub(crate) fn update(&self, bed: &str, update: impl FnOnce(&mut BedState)) {
        self.write(|beds| beds.get_mut(bed).map(update));
    }
}
