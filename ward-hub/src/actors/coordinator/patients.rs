//! Carries out what the census has decided, and keeps each bed and its stay in agreement.

use proto::v1::{self, hub_message};
use service::Changes;

use super::Coordinator;
use crate::core::audit::AuditAction;
use crate::core::census::Movement;
use crate::storage::journal;

impl Coordinator {
    /// Saves and audits the movements that the census has noted, and tells the beds.
    pub(super) fn follow_census(&mut self, by: &str, changes: &mut Changes) {
        let movements = std::mem::take(&mut self.census.movements);
        if !movements.is_empty() {
            journal::save_ended(changes, &self.census.ended);
        }
        for movement in movements {
            self.follow_movement(movement, by, changes);
        }
        self.remind_beds();
    }

    fn follow_movement(&mut self, movement: Movement, by: &str, changes: &mut Changes) {
        let Movement {
            kind,
            bed,
            stay,
            detail,
        } = movement;
        let occupancy = self.census.occupancies.get(&bed);
        let has_left = occupancy.is_some_and(|occupancy| Some(occupancy.stay.id) != stay);
        // A bed that is in contact ends its alarms itself, and raises them again if the patient is
        // still there.
        if has_left && self.live_beds.get(&bed).is_some_and(|state| !state.online) {
            self.ward.handle_patient_left(self.now(), &bed);
        }
        self.publish_occupancy(&bed, changes);
        self.audit_stay(changes, by, kind.into(), Some(bed), stay, detail);
    }

    /// Gives what the census has of `bed` to the journal, the incidents and the screens.
    pub(super) fn publish_occupancy(&mut self, bed: &str, changes: &mut Changes) {
        let Some(occupancy) = self.census.occupancies.get(bed) else {
            return;
        };
        journal::save_occupancy(changes, bed, Some(occupancy));
        self.ward
            .handle_occupant(bed, occupancy.stay.id, occupancy.stay.patient.clone());
        self.live_beds
            .update(bed, |state| state.occupancy = occupancy.clone());
    }

    /// Tells each bed whose it is, unless it has confirmed that.
    pub(super) fn remind_beds(&self) {
        self.live_beds.read(|beds| {
            for state in beds.values() {
                if state.online && !state.is_confirmed() {
                    let occupancy = state.occupancy.message();
                    state
                        .session
                        .tell_bed(hub_message::Body::Occupancy(occupancy));
                }
            }
        });
    }

    /// Keeps the patient's settings, so that they can follow even from a bed that has since failed.
    pub(super) fn handle_settings_report(&mut self, bed: &str, report: v1::SettingsReport) {
        let Some(occupancy) = self.census.occupancies.get_mut(bed) else {
            return;
        };
        let Some(session) = self.live_beds.session(bed) else {
            return;
        };
        let is_unasked = report.request == 0;
        if !occupancy.is_confirmed_by(&report) {
            session.tell_bed(hub_message::Body::Occupancy(occupancy.message()));
        } else if is_unasked {
            for earlier in occupancy.stay.observation_messages(service::unix_ms()) {
                session.tell_bed(hub_message::Body::Observations(earlier));
            }
        }

        let stay = &mut occupancy.stay;
        if report.stay != stay.id.0 || stay.settings_json.as_ref() == Some(&report.settings_json) {
            return;
        }
        let before = stay.settings_json.replace(report.settings_json.clone());
        let mut changes = Changes::default();
        if before.is_some() && is_unasked {
            self.audit(
                &mut changes,
                "bedside",
                AuditAction::Settings,
                Some(bed),
                report.settings_json,
            );
        }
        self.publish_occupancy(bed, &mut changes);
        self.carry_out(changes);
    }
}
