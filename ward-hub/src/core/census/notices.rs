//! Follows the hospital's own system.

use nurse_call_adapter::Patient;

use super::stay::Stay;
use super::{Census, Movement, MovementKind};

const MOST_NOTICED: usize = 10_000;

/// What the hospital's own system says of a patient. It is never refused, since it outranks what
/// the hub believes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    /// They are in this bed, or in none of this ward's.
    Located(Option<String>),
    /// As `Located`, because their leaving was a mistake.
    Reinstated(Option<String>),
    Renamed,
}

impl Census {
    /// Remembers the stamp of a notice, and says whether it is new. A sender that replays its queue
    /// would otherwise put patients back where they once were.
    pub(crate) fn note_stamp(&mut self, stamp: String) -> bool {
        let is_new = !self.noticed.contains(&stamp);
        self.noticed.push_front(stamp);
        self.noticed.truncate(MOST_NOTICED);
        is_new
    }

    /// The same notice twice in a row changes nothing, and one about a patient who is elsewhere
    /// touches no bed.
    pub(crate) fn handle_notice(&mut self, patient: Patient, notice: Notice) {
        let from = self.bed_of(&patient.id);
        let to = match &notice {
            Notice::Located(bed) | Notice::Reinstated(bed) => bed.clone(),
            Notice::Renamed if from.is_none() => return,
            Notice::Renamed => from.clone(),
        };
        let Some(to) = to else {
            self.leave_ward(&patient, from.as_deref());
            return;
        };
        if !self.occupancies.contains_key(&to) {
            self.leave_for_unknown_bed(&patient, from.as_deref(), to);
            return;
        }

        if from.as_ref() != Some(&to) {
            if self.check_free(&to).is_err() {
                self.displace(&to, ", since another was put in the bed");
            }
            let earlier = self.take_resumable(&patient, &notice);
            if let Some(from) = from {
                self.move_stay(&from, &to);
            } else if let Some(stay) = earlier {
                self.note(
                    MovementKind::Admit,
                    &to,
                    &stay,
                    " is back, with the same settings",
                );
                self.fill(&to, stay);
            }
        }
        self.name_occupant(&to, patient);
    }

    fn leave_ward(&mut self, patient: &Patient, from: Option<&str>) {
        for stay in &mut self.ended {
            if stay.is_of(&patient.id) {
                stay.is_displaced = false;
            }
        }
        if let Some(from) = from {
            self.discharge(from, "");
        }
    }

    fn leave_for_unknown_bed(&mut self, patient: &Patient, from: Option<&str>, to: String) {
        if let Some(from) = from {
            self.displace(from, &format!(", who is said to be in bed {to:?}"));
        }
        self.movements.push(Movement {
            kind: MovementKind::UnknownBed,
            bed: to,
            stay: None,
            detail: format!("patient {}", patient.id),
        });
    }

    /// Ends the stay in `bed` in such a way that it resumes in the patient's next bed.
    fn displace(&mut self, bed: &str, remark: &str) {
        self.find_or_add(bed).stay.is_displaced = true;
        self.discharge(bed, remark);
    }

    /// Takes the patient's last ended stay, if it was displaced or its end was a mistake.
    fn take_resumable(&mut self, patient: &Patient, notice: &Notice) -> Option<Stay> {
        let index = self.ended.iter().position(|stay| stay.is_of(&patient.id))?;
        if matches!(notice, Notice::Reinstated(_)) || self.ended[index].is_displaced {
            self.ended.remove(index)
        } else {
            None
        }
    }
}
