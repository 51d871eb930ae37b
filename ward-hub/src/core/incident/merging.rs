//! Takes in the incidents of a hub that was cut off. A page may come twice by it, but none is lost.

use super::paging::Paging;
use super::{Effect, Happening, Incident, Now, Ward};
use crate::storage::journal::ForeignIncident;

impl Ward {
    /// `is_ahead` says that the other hub has had later events from the bed, so that its alarms are the ones that count.
    pub(crate) fn handle_foreign(&mut self, now: Now, foreign: ForeignIncident, is_ahead: bool) {
        let ForeignIncident {
            mut theirs,
            news,
            stored,
            is_serial_taken,
        } = foreign;
        // Which beds it could not reach, and its own faults, say nothing of this hub.
        theirs.alarms.retain(|alarm| alarm.run != 0);
        let own = self
            .serial_by_id
            .get(&theirs.id)
            .and_then(|serial| self.incidents.remove(serial))
            .or(stored);
        let (incident, other, is_theirs) = match own {
            Some(own) if !is_ahead => (own, Some(theirs), false),
            Some(own) => {
                theirs
                    .alarms
                    .extend(own.alarms.iter().filter(|alarm| alarm.run == 0).cloned());
                (
                    Incident {
                        serial: own.serial,
                        timeline_length: own.timeline_length,
                        ..theirs
                    },
                    Some(own),
                    true,
                )
            }
            None => {
                let serial = if is_serial_taken {
                    self.next_serial()
                } else {
                    theirs.serial
                };
                (
                    Incident {
                        serial,
                        timeline_length: 0,
                        ..theirs
                    },
                    None,
                    true,
                )
            }
        };
        let (serial, key) = (incident.serial, (incident.bed.clone(), incident.kind));
        let rival = self
            .latest
            .get(&key)
            .copied()
            .filter(|latest| *latest != serial);
        let is_superseded = rival
            .and_then(|rival| self.incidents.get(&rival))
            .is_some_and(|rival| rival.is_open() || !incident.is_open());
        self.last_serial = self.last_serial.max(serial);
        self.context.changed.insert(serial);
        self.insert(incident);
        self.latest
            .extend(rival.filter(|_| is_superseded).map(|rival| (key, rival)));
        let Some(mut paging) = self.paging(now, serial) else {
            return;
        };
        for entry in news {
            let Incident {
                timeline_length, ..
            } = paging.incident;
            paging.context.effects.push(Effect::Note {
                serial,
                index: *timeline_length,
                entry,
                traceparent: String::new(),
            });
            *timeline_length += 1;
        }
        // Those that are still up come to the bed's other incident with its next snapshot.
        for alarm in paging
            .incident
            .alarms
            .extract_if(.., |_| is_superseded)
            .collect::<Vec<_>>()
        {
            paging.note(
                Happening::Cleared,
                format!("{}: followed in another incident", alarm.condition),
            );
        }
        paging.join(other, is_theirs);
    }
}

impl Paging<'_> {
    /// Adds who was called and who answered in the `other` account of the incident, and goes on from there.
    fn join(&mut self, other: Option<Incident>, must_resume: bool) {
        let incident = &mut *self.incident;
        let mut must_resume = must_resume && incident.priority().is_some();
        if let Some(other) = other {
            // An answer counts only for what its giver could know of.
            let has_seen = |alarm: &super::Alarm| {
                other
                    .alarms
                    .iter()
                    .chain([&other.headline])
                    .any(|seen| seen.is(alarm) && seen.priority >= alarm.priority)
            };
            let covers = incident
                .alarms
                .iter()
                .chain([&incident.headline])
                .all(has_seen)
                && !incident.is_worse_than(&other);
            let has_declined = other
                .acknowledgement
                .as_ref()
                .is_some_and(|answer| incident.declined.contains(&answer.by));
            if incident.is_urgent
                && incident.acknowledgement.is_none()
                && other.acknowledgement.is_some()
                && covers
                && !has_declined
            {
                (incident.acknowledgement, incident.latched, must_resume) =
                    (other.acknowledgement, false, true);
            }
            // Until it is acknowledged, a high alarm that only the other hub has seen is still unseen.
            let is_unseen = other.latched && incident.peak < other.peak;
            if is_unseen && incident.is_open() {
                (incident.peak, incident.latched, incident.acknowledgement) =
                    (other.peak, true, None);
                (incident.headline, incident.worst, must_resume) =
                    (other.headline, other.worst, true);
            }
            let routes = other.called.into_iter().chain(other.cancelling);
            if incident.is_urgent {
                &mut incident.called
            } else {
                &mut incident.cancelling
            }
            .extend(routes);
        }
        if must_resume || !incident.is_urgent {
            self.resume();
        }
        self.silence_bed();
        self.review();
    }
}
