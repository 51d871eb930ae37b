//! Carries out what the census has decided, and keeps the audit.

use std::collections::BTreeMap;

use proto::v1::{self, hub_message};
use service::Changes;

use super::Coordinator;
use crate::actors::session::ToBed;
use crate::core::audit::{AuditAction, AuditEntry};
use crate::core::census::{Movement, StayId};
use crate::storage::journal;

impl Coordinator {
    pub(crate) fn audit(
        &mut self,
        changes: &mut Changes,
        by: &str,
        action: AuditAction,
        bed: Option<&str>,
        detail: String,
    ) {
        let stay = bed
            .and_then(|bed| self.census.occupancies.get(bed))
            .map(|occupancy| occupancy.stay.id);
        self.audit_stay(changes, by, action, (bed.map(str::to_owned), stay), detail);
    }

    fn audit_stay(
        &mut self,
        changes: &mut Changes,
        by: &str,
        action: AuditAction,
        (bed, stay): (Option<String>, Option<StayId>),
        detail: String,
    ) {
        // The detail may identify a patient, so it stays out of the log.
        tracing::info!(by, bed, "{action:?}");
        self.last_audit = self.ward.numbering.after(self.last_audit);
        let (serial, unix_ms) = (self.last_audit, service::unix_ms());
        journal::save_audit(
            changes,
            &AuditEntry {
                serial,
                unix_ms,
                by: by.to_owned(),
                action,
                bed,
                stay,
                detail,
            },
        );
    }

    pub(crate) fn follow_census(&mut self, by: &str, changes: &mut Changes) {
        if !self.census.movements.is_empty() {
            journal::save_ended(changes, &self.census.ended);
        }
        for Movement {
            action,
            bed,
            stay,
            detail,
        } in std::mem::take(&mut self.census.movements)
        {
            let has_left = self
                .census
                .occupancies
                .get(&bed)
                .is_some_and(|occupancy| Some(occupancy.stay.id) != stay);
            // A bed that is in contact ends its alarms itself, and raises them again if the patient is still there.
            if has_left && self.live_beds.get(&bed).is_some_and(|state| !state.online) {
                self.ward.handle_patient_left(self.now(), &bed);
            }
            self.publish_occupancy(&bed, changes);
            self.audit_stay(changes, by, action, (Some(bed), stay), detail);
        }
        self.remind_beds();
    }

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

    pub(crate) fn keep_observations(
        &mut self,
        stay: StayId,
        values: BTreeMap<String, f64>,
        changes: &mut Changes,
    ) {
        let Some((bed, occupancy)) = self
            .census
            .occupancies
            .iter_mut()
            .find(|(_, occupancy)| occupancy.stay.id == stay)
        else {
            return;
        };
        occupancy.stay.observations.extend(
            values
                .into_iter()
                .map(|(parameter, value)| (parameter, (service::unix_ms(), value))),
        );
        let bed = bed.clone();
        self.publish_occupancy(&bed, changes);
    }

    /// Tells each bed that has not confirmed whose it is.
    pub(super) fn remind_beds(&self) {
        self.live_beds.read(|beds| {
            for state in beds
                .values()
                .filter(|state| state.online && !state.is_confirmed())
            {
                state.session.do_send(ToBed(hub_message::Body::Occupancy(
                    state.occupancy.message(),
                )));
            }
        });
    }

    /// Keeps the patient's settings, so that they can follow even from a bed that has since failed.
    pub(super) fn handle_report(&mut self, bed: &str, report: v1::SettingsReport) {
        let (Some(occupancy), Some(state)) = (
            self.census.occupancies.get_mut(bed),
            self.live_beds.get(bed),
        ) else {
            return;
        };
        if !occupancy.is_confirmed_by(&report) {
            state
                .session
                .do_send(ToBed(hub_message::Body::Occupancy(occupancy.message())));
        } else if report.request == 0 {
            let earlier = occupancy.stay.observation_messages(service::unix_ms());
            earlier.for_each(|earlier| {
                state
                    .session
                    .do_send(ToBed(hub_message::Body::Observations(earlier)))
            });
        }
        if report.stay == occupancy.stay.id.0
            && occupancy.stay.settings_json.as_ref() != Some(&report.settings_json)
        {
            let (before, mut changes) = (
                occupancy
                    .stay
                    .settings_json
                    .replace(report.settings_json.clone()),
                Changes::default(),
            );
            if before.is_some() && report.request == 0 {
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
}
