//! Takes in what another hub has recorded while it was cut off. The rules are in
//! [`crate::core::election::merge`].

use service::Changes;

use super::Coordinator;
use super::sessions::OpenSession;
use crate::core::audit::AuditAction;
use crate::core::election::merge::{Choice, Dispute, Subject, Verdict, is_ahead};
use crate::core::record_keys::ROSTER;
use crate::storage::journal::{self, Foreign};

impl Coordinator {
    /// Returns what was changed on both sides. There this hub's own stands.
    pub(super) fn merge(
        &mut self,
        foreign: Foreign,
        choices: Vec<Choice>,
        changes: &mut Changes,
    ) -> Vec<Dispute> {
        let mut disputes = Vec::new();
        for choice in choices {
            if let Some(dispute) = self.merge_choice(&choice, changes) {
                let detail = choice.audit_detail(&dispute);
                self.audit(changes, "hub", AuditAction::Disagreement, None, detail);
                disputes.push(dispute);
            }
        }

        let now = self.now();
        for incident in foreign.incidents {
            let bed = &incident.theirs.bed;
            let is_ahead = is_ahead(foreign.inboxes.get(bed), self.intake.inboxes.get(bed));
            self.ward.handle_foreign(now, incident, is_ahead);
        }
        for (bed, theirs) in foreign.inboxes {
            let own = self.intake.inboxes.entry(bed.clone()).or_default();
            own.catch_up_with(&theirs);
            journal::save_bed(changes, &bed, Some(own));
            // A bed that only the other hub has known is missed too, if it does not come.
            self.address.do_send(OpenSession(bed));
        }
        for entry in foreign.audit {
            self.last_audit = self.last_audit.max(entry.serial);
            journal::save_audit(changes, &entry);
        }
        self.writing.store.write(foreign.tallies);

        self.remind_beds();
        disputes
    }

    fn merge_choice(&mut self, choice: &Choice, changes: &mut Changes) -> Option<Dispute> {
        match choice.subject() {
            Subject::Occupancy { bed } => {
                match choice.judge_occupancy(bed, self.census.occupancies.get(bed)) {
                    Verdict::KeepOwn => {}
                    Verdict::TakeTheirs(theirs) => {
                        self.census.occupancies.insert(bed.to_owned(), theirs);
                        self.publish_occupancy(bed, changes);
                    }
                    Verdict::Disputed(dispute) => return Some(dispute),
                }
            }
            Subject::Roster => {
                let own = self.writing.store.get_bytes(ROSTER).unwrap_or_default();
                match choice.judge_roster(own) {
                    Verdict::KeepOwn => {}
                    Verdict::TakeTheirs(roster) => {
                        journal::save_roster(changes, &roster);
                        self.ward.handle_roster(roster);
                    }
                    Verdict::Disputed(dispute) => return Some(dispute),
                }
            }
            Subject::EndedStays => {
                self.census.add_ended(choice.ended_stays());
                journal::save_ended(changes, &self.census.ended);
            }
        }
        None
    }
}
