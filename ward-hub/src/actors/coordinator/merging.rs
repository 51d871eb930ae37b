//! Takes in what another hub has recorded while it was cut off.

use proto::v1::Record;
use service::Changes;

use super::Coordinator;
use super::sessions::OpenSession;
use crate::core::audit::AuditAction;
use crate::core::census::Occupancy;
use crate::storage::journal::{self, Choice, Foreign};

impl Coordinator {
    /// Returns what was changed on both sides. There this hub's own stands.
    pub(super) fn merge(
        &mut self,
        foreign: Foreign,
        chosen: Vec<Record>,
        changes: &mut Changes,
    ) -> Vec<String> {
        let mut disputed = Vec::new();
        for record in chosen {
            let dropped = String::from_utf8_lossy(record.value()).into_owned();
            if let Err(what) = self.merge_choice(record, changes) {
                self.audit(
                    changes,
                    "hub",
                    AuditAction::Disagreement,
                    None,
                    format!("{what}; the other hub had {dropped}"),
                );
                disputed.push(what);
            }
        }
        let (
            now,
            Foreign {
                incidents,
                inboxes,
                audit,
                tallies,
            },
        ) = (self.now(), foreign);
        for incident in incidents {
            let (theirs, own) = (
                inboxes.get(&incident.theirs.bed),
                self.intake.0.get(&incident.theirs.bed),
            );
            let is_ahead =
                theirs.is_some_and(|theirs| own.cloned().unwrap_or_default().catch_up_with(theirs));
            self.ward.handle_foreign(now, incident, is_ahead);
        }
        for (bed, theirs) in inboxes {
            let own = self.intake.0.entry(bed.clone()).or_default();
            own.catch_up_with(&theirs);
            journal::save_bed(changes, &bed, Some(own));
            // A bed that only the other hub has known is missed too, if it does not come.
            self.address.do_send(OpenSession(bed));
        }
        for entry in audit {
            self.last_audit = self.last_audit.max(entry.serial);
            journal::save_audit(changes, &entry);
        }
        self.writing.store.write(tallies);
        self.remind_beds();
        disputed
    }

    fn merge_choice(
        &mut self,
        Record { key, value, bases }: Record,
        changes: &mut Changes,
    ) -> Result<(), String> {
        let is_unchanged = |own: Option<Vec<u8>>| {
            own == value || own.map_or(bases.is_empty(), |own| bases.contains(&own))
        };
        let Some(bytes) = value.as_ref().filter(|value| bases.first() != Some(value)) else {
            return Ok(());
        };
        match journal::choice(&key) {
            Choice::Occupancy(bed) => {
                let (own, Ok(theirs)) = (
                    self.census.occupancies.get(bed),
                    serde_json::from_slice::<Occupancy>(bytes),
                ) else {
                    return Ok(());
                };
                // A hub that meets a bed for the first time gives it a stay, which nobody has chosen.
                let is_unnamed =
                    |occupancy: &Occupancy| bases.is_empty() && occupancy.stay.patient.is_none();
                if !is_unchanged(own.and_then(|own| serde_json::to_vec(own).ok()))
                    && !own.is_none_or(is_unnamed)
                {
                    return if is_unnamed(&theirs) {
                        Ok(())
                    } else {
                        Err(format!("the patient and limits of bed {bed}"))
                    };
                }
                self.census.occupancies.insert(bed.to_owned(), theirs);
                self.publish_occupancy(bed, changes);
            }
            Choice::Roster => {
                let own = self.writing.store.get_bytes(&key).unwrap_or_default();
                is_unchanged(own).then_some(()).ok_or("the assignments")?;
                if let Ok(roster) = serde_json::from_slice(bytes) {
                    journal::save_roster(changes, &roster);
                    self.ward.handle_roster(roster);
                }
            }
            Choice::EndedStays => {
                self.census
                    .add_ended(serde_json::from_slice(bytes).unwrap_or_default());
                journal::save_ended(changes, &self.census.ended);
            }
        }
        Ok(())
    }
}
