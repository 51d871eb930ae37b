//! Takes in the incidents of a hub that was cut off. A page may come twice by it, but none is lost.

use super::alarm::Alarm;
use super::context::Now;
use super::paging::Paging;
use super::record::Incident;
use super::timeline::{Entry, TimelineEvent};
use super::ward::Ward;

/// Another hub's version of an incident, with what this hub's journal says of it.
pub(crate) struct ForeignIncident {
    pub(crate) theirs: Incident,
    /// The entries of its timeline that this hub lacks.
    pub(crate) news: Vec<Entry>,
    pub(crate) stored: Option<Incident>,
    /// Another incident has its serial here.
    pub(crate) is_serial_taken: bool,
}

/// The versions that two hubs have of one incident.
struct Versions {
    /// The one that the merged incident goes on from.
    kept: Incident,
    other: Option<Incident>,
    is_theirs_kept: bool,
}

impl Ward {
    /// `is_ahead` says that the other hub has had later events from the bed, so that its alarms are
    /// the ones that count.
    pub(crate) fn handle_foreign(
        &mut self,
        now: Now,
        mut foreign: ForeignIncident,
        is_ahead: bool,
    ) {
        let news = std::mem::take(&mut foreign.news);
        let Versions {
            kept,
            other,
            is_theirs_kept,
        } = self.choose_version(foreign, is_ahead);
        let serial = kept.serial;
        let key = (kept.bed.clone(), kept.kind);
        let superseding = self.superseding(&kept);

        self.last_serial = self.last_serial.max(serial);
        self.context.changed.insert(serial);
        self.insert(kept);
        if let Some(superseding) = superseding {
            self.latest.insert(key, superseding);
        }

        let Some(mut paging) = self.paging(now, serial) else {
            return;
        };
        for entry in news {
            paging.append_to_timeline(entry, String::new());
        }
        if superseding.is_some() {
            // Those that are still up come to the bed's other incident with its next snapshot.
            for alarm in std::mem::take(&mut paging.incident.alarms) {
                let text = format!("{}: followed in another incident", alarm.condition);
                paging.note(TimelineEvent::Cleared, text);
            }
        }
        resume_merged(&mut paging, other, is_theirs_kept);
    }

    fn choose_version(&mut self, foreign: ForeignIncident, is_ahead: bool) -> Versions {
        let mut theirs = foreign.theirs;
        // Which beds it could not reach, and its own faults, say nothing of this hub.
        theirs.alarms.retain(|alarm| !alarm.is_of_hub());
        let own_serial = self.serial_by_id.get(&theirs.id);
        let in_memory = own_serial.and_then(|serial| self.incidents.remove(serial));

        match in_memory.or(foreign.stored) {
            Some(own) if !is_ahead => Versions {
                kept: own,
                other: Some(theirs),
                is_theirs_kept: false,
            },
            Some(own) => {
                let of_this_hub = own.alarms.iter().filter(|alarm| alarm.is_of_hub());
                theirs.alarms.extend(of_this_hub.cloned());
                theirs.serial = own.serial;
                theirs.timeline_length = own.timeline_length;
                Versions {
                    kept: theirs,
                    other: Some(own),
                    is_theirs_kept: true,
                }
            }
            None => {
                if foreign.is_serial_taken {
                    theirs.serial = self.next_serial();
                }
                theirs.timeline_length = 0;
                Versions {
                    kept: theirs,
                    other: None,
                    is_theirs_kept: true,
                }
            }
        }
    }

    /// The serial of another incident that the bed's alarms go on joining, in place of this one.
    fn superseding(&self, merged: &Incident) -> Option<u64> {
        let latest = self.latest_incident(&merged.bed, merged.kind)?;
        let stays_latest =
            latest.serial != merged.serial && (latest.is_open() || !merged.is_open());
        stays_latest.then_some(latest.serial)
    }
}

/// Adds who was called and who answered in the `other` version, and goes on from there.
fn resume_merged(paging: &mut Paging<'_>, other: Option<Incident>, is_theirs_kept: bool) {
    let incident = &mut *paging.incident;
    let mut must_resume = is_theirs_kept && incident.priority().is_some();
    if let Some(other) = other {
        if is_answered_in(incident, &other) {
            incident.acknowledgement = other.acknowledgement;
            incident.latched = false;
            must_resume = true;
        }
        // Until it is acknowledged, a high alarm that only the other hub has seen is still unseen.
        if other.latched && incident.peak < other.peak && incident.is_open() {
            incident.peak = other.peak;
            incident.latched = true;
            incident.acknowledgement = None;
            incident.headline = other.headline;
            incident.worst = other.worst;
            must_resume = true;
        }
        let routes = other.called.into_iter().chain(other.cancelling);
        if incident.is_urgent {
            incident.called.extend(routes);
        } else {
            incident.cancelling.extend(routes);
        }
    }

    if must_resume || !incident.is_urgent {
        paging.resume();
    }
    paging.silence_bed();
    paging.review();
}

/// Whether an incident that is paging has been answered in the `other` version. An answer counts
/// only for what its giver could know of.
fn is_answered_in(incident: &Incident, other: &Incident) -> bool {
    let Some(answer) = &other.acknowledgement else {
        return false;
    };
    let was_seen = |alarm: &Alarm| {
        let mut seen = other.alarms.iter().chain([&other.headline]);
        seen.any(|seen| seen.is(alarm) && seen.priority >= alarm.priority)
    };
    incident.is_urgent
        && incident.acknowledgement.is_none()
        && incident.alarms.iter().all(was_seen)
        && was_seen(&incident.headline)
        && !incident.is_worse_than(other)
        && !incident.declined.contains(&answer.by)
}
