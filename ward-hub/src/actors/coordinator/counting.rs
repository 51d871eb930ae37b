//! Keeps the tallies for the reports, and the alarms that the trends show.

use std::time::Duration;

use proto::v1;
use service::Changes;

use super::Coordinator;
use crate::core::incident::Alarm;
use crate::core::tally::Counted;
use crate::storage::history::{Line, Mark, Marked};
use crate::storage::journal;

/// A crash loses up to this much of the reports. Incidents themselves are saved at once.
pub(super) const SAVE_EVERY: Duration = Duration::from_secs(30);

impl Coordinator {
    pub(super) fn count(&mut self, bed: &str, counted: Counted) {
        if let Counted::Answer(after) = counted {
            self.instruments
                .time_to_acknowledge
                .record(after.as_secs_f64(), &[]);
        }
        self.tallies.count(service::unix_ms(), bed, counted);
    }

    pub(super) fn count_watched_beds(&mut self) {
        let now = self.now();
        let length = now.time - std::mem::replace(&mut self.counted_until, now.time);
        self.live_beds.read(|beds| {
            for (bed, _) in beds.iter().filter(|(_, state)| state.is_watching()) {
                self.tallies
                    .count(now.unix_ms, bed, Counted::Watched(length));
            }
        });
    }

    pub(crate) fn save_tallies(&mut self, changes: &mut Changes) {
        self.tallies
            .take_unsaved(|key, tally| journal::save_tally(changes, key, tally));
    }

    pub(super) fn mark(&self, bed: &str, event: Marked, alarm: &v1::Alarm) {
        let Some(occupancy) = self.census.occupancies.get(bed) else {
            return;
        };
        let Alarm {
            kind,
            condition,
            priority,
            reason,
            ..
        } = Alarm::from_bed(bed, 0, alarm);
        let parameter = Some(alarm.parameter.chars().take(32).collect())
            .filter(|name: &String| !name.is_empty());
        let mark = Mark {
            unix_ms: service::unix_ms(),
            event,
            kind,
            condition,
            parameter,
            priority,
            reason,
        };
        self.recorder
            .save(vec![Line::Mark(occupancy.stay.id, mark)]);
    }
}
