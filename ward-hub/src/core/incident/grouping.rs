//! Puts each alarm into an incident, and keeps track of the incidents.

use alarm_engine::Priority;
use service::WHOLE_WARD;

use super::{Alarm, Effect, Happening, Incident, MOST_ALARMS_OF_A_BED, Now, Ward};
use crate::core::tally::Counted;

/// As many as an adapter keeps cancels for. Only a bed that floods while an adapter is down comes near it.
pub(super) const MOST_PAST_OF_A_BED: usize = 256;

impl Ward {
    /// Puts the alarm into the right incident of `place`, and says whether it is new there.
    pub(super) fn add(&mut self, now: Now, place: &str, mut alarm: Alarm) -> bool {
        let serial = self.incident_for(now, place, &alarm);
        let Some(mut paging) = self.paging(now, serial) else {
            return false;
        };
        let incident = &mut *paging.incident;
        incident.peak = incident.peak.max(alarm.priority);
        if !incident.conditions.contains(&alarm.condition) && incident.conditions.len() < 64 {
            incident.conditions.push(alarm.condition.clone());
        }
        let text = format!(
            "{} ({}): {}",
            if place == alarm.bed {
                &alarm.condition
            } else {
                &alarm.bed
            },
            alarm.priority,
            alarm.reason
        );
        let was_calling = incident
            .alarms
            .iter()
            .any(|known| known.is(&alarm) && known.priority > Priority::Low);
        if alarm.priority > Priority::Low && !was_calling {
            paging.context.effects.push(Effect::Count(
                alarm.bed.clone(),
                Counted::Alarm(alarm.condition.clone()),
            ));
        }
        if let Some(known) = incident.alarms.iter_mut().find(|known| known.is(&alarm)) {
            // A snapshot carries no trace.
            if alarm.traceparent.is_empty() {
                alarm.traceparent = std::mem::take(&mut known.traceparent);
            }
            if std::mem::replace(known, alarm).priority != known.priority {
                let changed = known.clone();
                paging.note_about(Some(&changed), Happening::Changed, text);
            }
            return false;
        }
        // A restarted bed has found the same thing again.
        incident.alarms.retain(|old| {
            (&old.bed, &old.rule) != (&alarm.bed, &alarm.rule) || old.run == alarm.run
        });
        if place != WHOLE_WARD && incident.alarms.len() >= MOST_ALARMS_OF_A_BED {
            incident
                .alarms
                .sort_by_key(|alarm| std::cmp::Reverse(alarm.priority));
            incident.alarms.pop();
        }
        // Forgetting that people were told makes it news, and news pages.
        if alarm.is_life_threatening() {
            incident.told.remove(&alarm.topic());
        } else if incident.told.len() > incident.alarms.len() + MOST_ALARMS_OF_A_BED {
            incident
                .told
                .retain(|topic, _| incident.alarms.iter().any(|up| up.topic() == *topic));
        }
        paging.note_about(Some(&alarm), Happening::Raised, text);
        paging.incident.alarms.push(alarm);
        true
    }

    /// The open incident, or one that this alarm reopens, or else a new one.
    fn incident_for(&mut self, now: Now, place: &str, alarm: &Alarm) -> u64 {
        let (key, rejoin) = ((place.to_owned(), alarm.kind), self.context.policy.rejoin);
        let stay = self.context.occupants.get(place).map(|(stay, _)| *stay);
        // One patient's acknowledgement must never quiet the next one's alarm.
        let is_anothers = |incident: &&Incident| {
            incident.stay != stay && !incident.alarms.iter().any(|up| up.is(alarm))
        };
        if self
            .latest
            .get(&key)
            .and_then(|serial| self.incidents.get(serial))
            .filter(is_anothers)
            .is_some()
        {
            self.hand_over(now, &key);
        }
        if let Some(mut paging) = self
            .latest
            .get(&key)
            .copied()
            .and_then(|serial| self.paging(now, serial))
        {
            let incident = &mut *paging.incident;
            let (serial, is_related) = (
                incident.serial,
                incident.told.contains_key(&alarm.topic())
                    || incident.conditions.contains(&alarm.condition),
            );
            if incident.is_open() {
                return serial;
            }
            if is_related && now.time - incident.closed_at <= rejoin {
                incident.closed_ms = None;
                paging.note(Happening::Reopened, "An alarm has come back".into());
                return serial;
            }
        }
        // Named after its first alarm, so that a hub which crashed before saving it gives it the same id again.
        let hash = alarm.bed.bytes().fold(alarm.run, |hash, byte| {
            (hash ^ u64::from(byte))
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(23)
        });
        let id = Some(format!("{:010x}-{}", hash >> 24, alarm.id))
            .filter(|id| alarm.run != 0 && self.find(id).is_none());
        let id = id.unwrap_or_else(|| self.context.next_id());
        let serial = self.next_serial();
        self.insert(Incident {
            stay,
            ..Incident::new(serial, id, place, alarm, now.unix_ms)
        });
        serial
    }

    pub(super) fn next_serial(&mut self) -> u64 {
        self.last_serial = self.numbering.after(self.last_serial);
        self.last_serial
    }

    pub(super) fn insert(&mut self, incident: Incident) {
        let (serial, recent) = (
            incident.serial,
            self.recent.entry(incident.bed.clone()).or_default(),
        );
        recent.push_back(serial);
        let oldest = (recent.len() > MOST_PAST_OF_A_BED)
            .then(|| recent.pop_front())
            .flatten();
        self.latest
            .insert((incident.bed.clone(), incident.kind), serial);
        self.serial_by_id.insert(incident.id.clone(), serial);
        self.incidents.insert(serial, incident);
        let is_over = |serial: &u64| {
            self.incidents.get(serial).is_some_and(|old| !old.is_open())
                && !self.context.changed.contains(serial)
        };
        oldest
            .filter(is_over)
            .into_iter()
            .for_each(|serial| self.retire(serial));
    }

    pub(super) fn retire(&mut self, serial: u64) {
        let Some(Incident { id, bed, kind, .. }) = self.incidents.remove(&serial) else {
            return;
        };
        self.serial_by_id.remove(&id);
        let key = (bed, kind);
        if self.latest.get(&key) == Some(&serial) {
            self.latest.remove(&key);
        }
        self.context.effects.push(Effect::Retire(serial));
    }
}
