//! Puts each alarm into an incident, and keeps track of the incidents.

use std::cmp::Reverse;

use alarm_engine::Priority;
use service::WHOLE_WARD;

use super::alarm::Alarm;
use super::context::Now;
use super::effect::Effect;
use super::paging::Paging;
use super::record::Incident;
use super::timeline::TimelineEvent;
use super::ward::{MOST_ALARMS_OF_A_BED, Ward, timeline_subject};
use crate::core::tally::Counted;

/// As many as an adapter keeps cancels for. Only a bed that floods while an adapter is down comes
/// near it.
pub(super) const MOST_PAST_OF_A_BED: usize = 256;
const MOST_CONDITIONS: usize = 64;

impl Ward {
    /// Puts the alarm into the right incident of `place`, and says whether it is new there.
    pub(super) fn add(&mut self, now: Now, place: &str, alarm: Alarm) -> bool {
        let serial = self.incident_for(now, place, &alarm);
        let Some(mut paging) = self.paging(now, serial) else {
            return false;
        };
        let incident = &mut *paging.incident;
        incident.peak = incident.peak.max(alarm.priority);
        if !incident.conditions.contains(&alarm.condition)
            && incident.conditions.len() < MOST_CONDITIONS
        {
            incident.conditions.push(alarm.condition.clone());
        }

        let was_calling = incident
            .alarms
            .iter()
            .any(|up| up.is(&alarm) && up.priority > Priority::Low);
        if alarm.priority > Priority::Low && !was_calling {
            let counted = Counted::Alarm(alarm.condition.clone());
            paging
                .context
                .effects
                .push(Effect::Count(alarm.bed.clone(), counted));
        }

        let subject = timeline_subject(&alarm, place);
        let text = format!("{subject} ({}): {}", alarm.priority, alarm.reason);
        match incident.alarms.iter().position(|up| up.is(&alarm)) {
            Some(index) => {
                update_alarm(&mut paging, index, alarm, text);
                false
            }
            None => {
                make_room_for(incident, &alarm, place);
                paging.note_about(Some(&alarm), TimelineEvent::Raised, text);
                paging.incident.alarms.push(alarm);
                true
            }
        }
    }

    /// The open incident, or one that this alarm reopens, or else a new one.
    fn incident_for(&mut self, now: Now, place: &str, alarm: &Alarm) -> u64 {
        let stay = self
            .context
            .occupants
            .get(place)
            .map(|occupant| occupant.stay);
        // One patient's acknowledgement must never quiet the next one's alarm.
        if let Some(latest) = self.latest_incident(place, alarm.kind)
            && latest.stay != stay
            && !latest.is_up(alarm)
        {
            self.end_last_patients_incident(now, place, alarm.kind);
        }
        if let Some(serial) = self.join_latest(now, place, alarm) {
            return serial;
        }

        let id = self.id_for(alarm);
        let serial = self.next_serial();
        let mut incident = Incident::new(serial, id, place, alarm, now.unix_ms);
        incident.stay = stay;
        self.insert(incident);
        serial
    }

    /// The serial of the place's latest incident, if that is open or this alarm reopens it.
    fn join_latest(&mut self, now: Now, place: &str, alarm: &Alarm) -> Option<u64> {
        let serial = self.latest_serial(place, alarm.kind)?;
        let mut paging = self.paging(now, serial)?;
        let incident = &mut *paging.incident;
        if incident.is_open() {
            return Some(serial);
        }

        let is_related = incident.told.contains_key(&alarm.topic())
            || incident.conditions.contains(&alarm.condition);
        if !is_related || now.time - incident.closed_at > paging.context.policy.rejoin {
            return None;
        }
        incident.closed_ms = None;
        paging.note(TimelineEvent::Reopened, "An alarm has come back".into());
        Some(serial)
    }

    /// An incident is named after its first alarm, so that a hub which crashed before saving it
    /// gives it the same id again.
    fn id_for(&mut self, first: &Alarm) -> String {
        let mut hash = first.run;
        for byte in first.bed.bytes() {
            hash = (hash ^ u64::from(byte))
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(23);
        }
        let id = format!("{:010x}-{}", hash >> 24, first.id);
        if first.is_of_hub() || self.find(&id).is_some() {
            return self.context.next_id();
        }
        id
    }

    pub(super) fn next_serial(&mut self) -> u64 {
        self.last_serial = self.numbering.after(self.last_serial);
        self.last_serial
    }

    pub(super) fn insert(&mut self, incident: Incident) {
        let serial = incident.serial;
        let recent = self.recent.entry(incident.bed.clone()).or_default();
        recent.push_back(serial);
        let one_too_many = if recent.len() > MOST_PAST_OF_A_BED {
            recent.pop_front()
        } else {
            None
        };

        self.latest
            .insert((incident.bed.clone(), incident.kind), serial);
        self.serial_by_id.insert(incident.id.clone(), serial);
        self.incidents.insert(serial, incident);

        if let Some(oldest) = one_too_many
            && self
                .incidents
                .get(&oldest)
                .is_some_and(|old| !old.is_open())
            && !self.context.changed.contains(&oldest)
        {
            self.retire(oldest);
        }
    }

    pub(super) fn retire(&mut self, serial: u64) {
        let Some(incident) = self.incidents.remove(&serial) else {
            return;
        };
        self.serial_by_id.remove(&incident.id);
        let key = (incident.bed, incident.kind);
        if self.latest.get(&key) == Some(&serial) {
            self.latest.remove(&key);
        }
        self.context.effects.push(Effect::Retire(serial));
    }
}

/// Replaces an alarm that is up with its latest state, and notes a change of its priority.
fn update_alarm(paging: &mut Paging<'_>, index: usize, mut latest: Alarm, text: String) {
    let known = &mut paging.incident.alarms[index];
    // A snapshot carries no trace.
    if latest.traceparent.is_empty() {
        latest.traceparent = std::mem::take(&mut known.traceparent);
    }
    let has_new_priority = latest.priority != known.priority;
    *known = latest;
    if has_new_priority {
        let changed = known.clone();
        paging.note_about(Some(&changed), TimelineEvent::Changed, text);
    }
}

/// Takes out what a new alarm replaces, and keeps a bed that floods within bounds.
fn make_room_for(incident: &mut Incident, new: &Alarm, place: &str) {
    // A restarted bed has found the same thing again.
    incident
        .alarms
        .retain(|old| old.bed != new.bed || old.rule != new.rule || old.run == new.run);
    if place != WHOLE_WARD && incident.alarms.len() >= MOST_ALARMS_OF_A_BED {
        incident.alarms.sort_by_key(|alarm| Reverse(alarm.priority));
        incident.alarms.pop();
    }

    // Forgetting that people were told makes it news, and news pages.
    if new.is_life_threatening() {
        incident.told.remove(&new.topic());
    } else if incident.told.len() > incident.alarms.len() + MOST_ALARMS_OF_A_BED {
        incident
            .told
            .retain(|topic, _| incident.alarms.iter().any(|up| up.topic() == *topic));
    }
}
