//! What follows when a bed is lost, comes back or leaves the ward.

use alarm_engine::{Kind, Priority};
use service::WHOLE_WARD;

use super::alarm::Alarm;
use super::context::Now;
use super::ward::Ward;

const OFFLINE: &str = "bed_offline";

impl Ward {
    /// The bed's heartbeat has stopped. Its alarms stay up, since nobody knows that they have
    /// ended.
    pub(crate) fn handle_bed_lost(&mut self, now: Now, bed: &str) {
        let is_reported = self
            .incidents_of(bed)
            .chain(self.incidents_of(WHOLE_WARD))
            .flat_map(|incident| &incident.alarms)
            .any(|alarm| alarm.bed == bed && alarm.rule == OFFLINE);
        if !is_reported {
            self.outage.handle_lost(now.time, bed);
        }
    }

    pub(crate) fn handle_bed_back(&mut self, now: Now, bed: &str) {
        self.outage.handle_back(bed);
        for place in [bed, WHOLE_WARD] {
            self.clear(now, place, "in contact again", |alarm| {
                alarm.bed == bed && alarm.is_of_hub()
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
        if lost.len() >= self.context.policy.outage_beds {
            for bed in &lost {
                self.add(now, WHOLE_WARD, self.offline_alarm(bed));
            }
            self.review(now, WHOLE_WARD);
        } else {
            for bed in &lost {
                self.handle_alarm(now, self.offline_alarm(bed));
            }
        }
    }

    fn offline_alarm(&self, bed: &str) -> Alarm {
        let of_patient = self.latest_incident(bed, Kind::Physiological);
        if of_patient.is_some_and(|incident| incident.is_urgent) {
            let reason = "No contact with the bed, which was alarming: go to the patient";
            Alarm::of_hub(bed, OFFLINE, OFFLINE, Priority::High, reason.into())
        } else {
            let reason = "No contact with the bed: its alarms cannot reach anybody";
            Alarm::of_hub(bed, OFFLINE, OFFLINE, Priority::Medium, reason.into())
        }
    }
}
