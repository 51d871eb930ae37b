//! Keeps one patient's incidents apart from the next one's.

use alarm_engine::Kind;
use nurse_call_adapter::Patient;

use super::context::{Now, Occupant};
use super::timeline::TimelineEvent;
use super::ward::Ward;
use crate::core::census::StayId;

const LEFT: &str = "the patient has left";

impl Ward {
    pub(crate) fn handle_occupant(&mut self, bed: &str, stay: StayId, patient: Option<Patient>) {
        self.context
            .occupants
            .insert(bed.to_owned(), Occupant { stay, patient });
    }

    /// Ends the alarms of a bed that cannot be told. That it is offline stays true.
    pub(crate) fn handle_patient_left(&mut self, now: Now, bed: &str) {
        self.clear(now, bed, LEFT, |alarm| !alarm.is_of_hub());
    }

    /// An alarm of it that is still up comes back with the bed's next snapshot.
    pub(super) fn end_last_patients_incident(&mut self, now: Now, bed: &str, kind: Kind) {
        let serial = self.latest.remove(&(bed.to_owned(), kind));
        let Some(mut paging) = serial.and_then(|serial| self.paging(now, serial)) else {
            return;
        };
        for alarm in std::mem::take(&mut paging.incident.alarms) {
            paging.note(
                TimelineEvent::Cleared,
                format!("{}: {LEFT}", alarm.condition),
            );
        }
        paging.review();
    }
}
