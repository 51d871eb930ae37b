//! Keeps one patient's incidents apart from the next one's.

use alarm_engine::Kind;
use nurse_call_adapter::Patient;

use super::{Happening, Now, Ward};
use crate::core::census::StayId;

const LEFT: &str = "the patient has left";

impl Ward {
    pub(crate) fn handle_occupant(&mut self, bed: &str, stay: StayId, patient: Option<Patient>) {
        self.context
            .occupants
            .insert(bed.to_owned(), (stay, patient));
    }

    /// Ends the alarms of a bed that cannot be told. That it is offline stays true.
    pub(crate) fn handle_patient_left(&mut self, now: Now, bed: &str) {
        self.clear(now, bed, LEFT, |alarm| alarm.run != 0);
    }

    /// Ends the last patient's incident. An alarm of it that is still up comes back with the bed's next snapshot.
    pub(super) fn hand_over(&mut self, now: Now, key: &(String, Kind)) {
        let Some(mut paging) = self
            .latest
            .remove(key)
            .and_then(|serial| self.paging(now, serial))
        else {
            return;
        };
        for alarm in std::mem::take(&mut paging.incident.alarms) {
            paging.note(Happening::Cleared, format!("{}: {LEFT}", alarm.condition));
        }
        paging.review();
    }
}
