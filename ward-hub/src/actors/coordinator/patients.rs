//! Carries out what the census has decided, and keeps the audit.

use std::collections::BTreeMap;

use proto::v1::{self, hub_message};
use service::Changes;

use super::Coordinator;
use crate::actors::session::ToBed;
use crate::core::audit::{AuditEntry, Deed};
use crate::core::census::{Movement, StayId};
use crate::storage::journal;

impl Coordinator {
    pub(crate) fn audit(
        &mut self,
        changes: &mut Changes,
        by: &str,
        action: Deed,
        bed: Option<&str>,
        detail: String,
    ) {
        let stay = bed
            .and_then(|bed| self.census.places.get(bed))
            .map(|place| place.stay.id);
        self.audit_stay(changes, by, action, (bed.map(str::to_owned), stay), detail);
    }

    fn audit_stay(
        &mut self,
        changes: &mut Changes,
        by: &str,
        action: Deed,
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
            deed,
            bed,
            stay,
            detail,
        } in std::mem::take(&mut self.census.movements)
        {
            let has_left = self
                .census
                .places
                .get(&bed)
                .is_some_and(|place| Some(place.stay.id) != stay);
            // A bed that is in contact ends its alarms itself, and raises them again if the patient is still there.
            if has_left && self.board.get(&bed).is_some_and(|state| !state.online) {
                self.ward.handle_patient_left(self.now(), &bed);
            }
            self.publish_place(&bed, changes);
            self.audit_stay(changes, by, deed, (Some(bed), stay), detail);
        }
        self.remind_beds();
    }

    pub(super) fn publish_place(&mut self, bed: &str, changes: &mut Changes) {
        let Some(place) = self.census.places.get(bed) else {
            return;
        };
        journal::save_place(changes, bed, Some(place));
        self.ward
            .handle_occupant(bed, place.stay.id, place.stay.patient.clone());
        self.board.update(bed, |state| state.place = place.clone());
    }

    pub(crate) fn keep_observations(
        &mut self,
        stay: StayId,
        values: BTreeMap<String, f64>,
        changes: &mut Changes,
    ) {
        let Some((bed, place)) = self
            .census
            .places
            .iter_mut()
            .find(|(_, place)| place.stay.id == stay)
        else {
            return;
        };
        place.stay.observations.extend(
            values
                .into_iter()
                .map(|(parameter, value)| (parameter, (service::unix_ms(), value))),
        );
        let bed = bed.clone();
        self.publish_place(&bed, changes);
    }

    /// Tells each bed that has not confirmed whose it is.
    pub(super) fn remind_beds(&self) {
        self.board.read(|beds| {
            for state in beds
                .values()
                .filter(|state| state.online && !state.is_confirmed())
            {
                state
                    .session
                    .do_send(ToBed(hub_message::Body::Occupancy(state.place.message())));
            }
        });
    }

    /// Keeps the patient's settings, so that they can follow even from a bed that has since failed.
    pub(super) fn handle_report(&mut self, bed: &str, report: v1::SettingsReport) {
        let (Some(place), Some(state)) = (self.census.places.get_mut(bed), self.board.get(bed))
        else {
            return;
        };
        if !place.is_confirmed_by(&report) {
            state
                .session
                .do_send(ToBed(hub_message::Body::Occupancy(place.message())));
        } else if report.request == 0 {
            let earlier = place.stay.observation_messages(service::unix_ms());
            earlier.for_each(|earlier| {
                state
                    .session
                    .do_send(ToBed(hub_message::Body::Observations(earlier)))
            });
        }
        if report.stay == place.stay.id.0
            && place.stay.settings_json.as_ref() != Some(&report.settings_json)
        {
            let (before, mut changes) = (
                place
                    .stay
                    .settings_json
                    .replace(report.settings_json.clone()),
                Changes::default(),
            );
            if before.is_some() && report.request == 0 {
                self.audit(
                    &mut changes,
                    "bedside",
                    Deed::Settings,
                    Some(bed),
                    report.settings_json,
                );
            }
            self.publish_place(bed, &mut changes);
            self.carry_out(changes);
        }
    }
}
