//! Keeps the tallies for the reports, and the alarms that the trends show.

use proto::v1;
use service::Changes;

use super::Coordinator;
use crate::core::incident::Alarm;
use crate::core::tally::Counted;
use crate::storage::history::{Line, Mark, MarkKind};
use crate::storage::journal;

const LONGEST_PARAMETER: usize = 32;

impl Coordinator {
    pub(super) fn count(&mut self, bed: &str, counted: Counted) {
        if let Counted::Answer(after) = counted {
            self.instruments
                .time_to_acknowledge
                .record(after.as_secs_f64(), &[]);
        }
        self.counting
            .tallies
            .count(service::unix_ms(), bed, counted);
    }

    /// Adds the time since the last call to each bed that is watching a patient.
    pub(super) fn count_watched_beds(&mut self) {
        let now = self.now();
        let length = now.time - self.counting.counted_until;
        self.counting.counted_until = now.time;

        let tallies = &mut self.counting.tallies;
        self.live_beds.read(|beds| {
            for (bed, state) in beds {
                if state.is_watching() {
                    tallies.count(now.unix_ms, bed, Counted::Watched(length));
                }
            }
        });
    }

    pub(super) fn save_tallies(&mut self, changes: &mut Changes) {
        self.counting
            .tallies
            .take_unsaved(|key, tally| journal::save_tally(changes, key, tally));
    }

    /// Marks an alarm in the history of the stay that is in `bed`.
    pub(super) fn mark(&self, bed: &str, event: MarkKind, alarm: &v1::Alarm) {
        let Some(occupancy) = self.census.occupancies.get(bed) else {
            return;
        };
        let parameter: String = alarm.parameter.chars().take(LONGEST_PARAMETER).collect();
        let alarm = Alarm::from_bed(bed, 0, alarm);
        let mark = Mark {
            unix_ms: service::unix_ms(),
            event,
            kind: alarm.kind,
            condition: alarm.condition,
            parameter: (!parameter.is_empty()).then_some(parameter),
            priority: alarm.priority,
            reason: alarm.reason,
        };
        self.counting
            .recorder
            .save(vec![Line::Mark(occupancy.stay.id, mark)]);
    }
}
