//! What follows when a bed is lost, comes back or leaves the ward.

use alarm_engine::{Kind, Priority};
use service::WHOLE_WARD;

use super::{Alarm, Now, Ward};

const OFFLINE: &str = "bed_offline";

impl Ward {
    /// The bed's heartbeat has stopped. Its alarms stay up, since nobody knows that they have ended.
    pub(crate) fn handle_bed_lost(&mut self, now: Now, bed: &str) {
        let mut places = self
            .serials_of(bed)
            .into_iter()
            .chain(self.serials_of(WHOLE_WARD))
            .filter_map(|serial| self.incidents.get(&serial));
        if !places.any(|incident| {
            incident
                .alarms
                .iter()
                .any(|alarm| alarm.bed == bed && alarm.rule == OFFLINE)
        }) {
            self.outage.handle_lost(now.time, bed);
        }
    }

    pub(crate) fn handle_bed_back(&mut self, now: Now, bed: &str) {
        self.outage.handle_back(bed);
        for place in [bed, WHOLE_WARD] {
            self.clear(now, place, "in contact again", |alarm| {
                alarm.bed == bed && alarm.run == 0
            });
        }
    }

    /// The bed may have been away when somebody acknowledged.
    pub(crate) fn handle_bed_connected(&mut self, now: Now, bed: &str) {
        self.silence(now, bed);
    }

    /// Ends all of a bed's alarms, because it or its patient has left.
    pub(crate) fn handle_bed_released(&mut self, now: Now, bed: &str, why: &str) {
        self.outage.handle_back(bed);
        for place in [bed, WHOLE_WARD] {
            self.clear(now, place, why, |alarm| alarm.bed == bed);
        }
    }

    pub(super) fn report_lost_beds(&mut self, now: Now) {
        let lost = self.outage.take_due(now.time);
        let is_ward_wide = lost.len() >= self.context.policy.outage_beds;
        for bed in &lost {
            let of_patient = self
                .latest
                .get(&(bed.clone(), Kind::Physiological))
                .and_then(|serial| self.incidents.get(serial));
            let (priority, reason) = match of_patient.filter(|incident| incident.is_urgent) {
                Some(_) => (
                    Priority::High,
                    "No contact with the bed, which was alarming: go to the patient",
                ),
                None => (
                    Priority::Medium,
                    "No contact with the bed: its alarms cannot reach anybody",
                ),
            };
            let alarm = Alarm::of_hub(bed, OFFLINE, OFFLINE, priority, reason.into());
            if is_ward_wide {
                self.add(now, WHOLE_WARD, alarm);
            } else {
                self.handle_alarm(now, alarm);
            }
        }
        if is_ward_wide {
            self.review(now, WHOLE_WARD);
        }
    }
}
