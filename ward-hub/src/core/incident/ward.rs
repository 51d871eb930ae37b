//! The incidents of one ward, and what its alarms and the passing of time do to them.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Duration;

use alarm_engine::{Fault, Kind, Priority};
use service::WHOLE_WARD;

use super::alarm::Alarm;
use super::context::{Context, Now};
use super::effect::Effect;
use super::numbering::Numbering;
use super::outage::Outage;
use super::paging::Paging;
use super::record::Incident;
use super::timeline::TimelineEvent;
use crate::core::escalation::Policy;
use crate::core::roster::Roster;

/// A restarted bed needs this long to verify a violation again. Until then its earlier alarms stay
/// up.
const RELEARNING: Duration = Duration::from_secs(120);
/// As long as an adapter keeps trying to deliver a cancel.
const LONGEST_CANCEL: Duration = Duration::from_secs(24 * 3600);
/// While an incident is in memory, its id cannot be given again and a merge finds it as it is.
const LEAST_KEPT: Duration = Duration::from_secs(15);
/// Far more than a bed has rules.
pub(super) const MOST_ALARMS_OF_A_BED: usize = 600;

/// The incidents of one ward. Every `handle_` method adds to what [`Self::take_effects`] returns.
///
/// A *place* is the name of a bed, or [`WHOLE_WARD`].
#[derive(Debug)]
pub(crate) struct Ward {
    pub(super) context: Context,
    /// The open ones, and closed ones that may still be rejoined or are still owed a cancel.
    pub(super) incidents: BTreeMap<u64, Incident>,
    /// The serial of the incident that an alarm of this place and kind would join.
    pub(super) latest: BTreeMap<(String, Kind), u64>,
    pub(super) serial_by_id: HashMap<String, u64>,
    /// Each place's last serials, oldest first.
    pub(super) recent: HashMap<String, VecDeque<u64>>,
    pub(super) last_serial: u64,
    pub(crate) numbering: Numbering,
    pub(super) outage: Outage,
}

impl Ward {
    pub(crate) fn new(ward: String, policy: Policy, roster: Roster, run: u64) -> Self {
        Self {
            context: Context::new(ward, policy, roster, run),
            incidents: BTreeMap::new(),
            latest: BTreeMap::new(),
            serial_by_id: HashMap::new(),
            recent: HashMap::new(),
            last_serial: 0,
            numbering: Numbering::default(),
            outage: Outage::default(),
        }
    }

    /// Takes up the incidents that the journal holds, oldest first.
    pub(crate) fn resume(&mut self, now: Now, last_serial: u64, incidents: Vec<Incident>) {
        self.last_serial = last_serial;
        for mut incident in incidents {
            Paging::new(&mut incident, &mut self.context, now).resume();
            self.insert(incident);
        }
        // The faults of an earlier run are raised again if they are still there.
        self.clear(now, WHOLE_WARD, "the hub has restarted", |alarm| {
            alarm.bed == WHOLE_WARD
        });
    }

    /// Only the pages among the effects.
    pub(crate) fn take_pages(&mut self) -> Vec<Effect> {
        std::mem::take(&mut self.context.pages)
    }

    pub(crate) fn take_effects(&mut self, now: Now) -> Vec<Effect> {
        let mut effects = self.take_pages();
        effects.append(&mut self.context.effects);
        for serial in std::mem::take(&mut self.context.changed) {
            if let Some(incident) = self.incidents.get(&serial) {
                let mut saved = Box::new(incident.clone());
                saved.due_ms = now.unix_ms + (incident.due - now.time).as_millis() as u64;
                effects.push(Effect::Save(saved));
            }
        }
        effects
    }

    /// The incident in which this alarm of `bed` is up.
    pub(crate) fn incident_with_alarm(&self, bed: &str, run: u64, id: u64) -> Option<&Incident> {
        let is_wanted = |alarm: &Alarm| alarm.run == run && alarm.id == id;
        self.incidents_of(bed)
            .find(|incident| incident.alarms.iter().any(is_wanted))
    }

    pub(crate) fn open(&self) -> impl Iterator<Item = &Incident> {
        self.incidents
            .values()
            .filter(|incident| incident.is_open())
    }

    pub(crate) fn find(&self, id: &str) -> Option<&Incident> {
        self.incidents.get(self.serial_by_id.get(id)?)
    }

    pub(crate) fn policy(&self) -> &Policy {
        &self.context.policy
    }

    pub(crate) fn roster(&self) -> &Roster {
        &self.context.roster
    }

    /// An alarm was raised, or has changed.
    pub(crate) fn handle_alarm(&mut self, now: Now, alarm: Alarm) {
        let bed = alarm.bed.clone();
        let is_new = self.add(now, &bed, alarm);
        self.review(now, &bed);
        if is_new {
            self.silence(now, &bed);
        }
    }

    pub(crate) fn handle_cleared(&mut self, now: Now, cleared: &Alarm) {
        self.clear(now, &cleared.bed, &cleared.reason, |alarm| {
            alarm.is(cleared)
        });
    }

    /// Makes the bed's incidents agree with the `alarms` that are up after it has run for
    /// `running`.
    pub(crate) fn handle_snapshot(
        &mut self,
        now: Now,
        bed: &str,
        run: u64,
        running: Duration,
        alarms: &[Alarm],
    ) {
        let mut has_new = false;
        for alarm in alarms.iter().take(MOST_ALARMS_OF_A_BED) {
            if self.add(now, bed, alarm.clone()) {
                has_new = true;
            }
        }
        self.clear(now, bed, "no longer up at the bed", |old| {
            let may_be_found_again =
                old.run != run && running < RELEARNING && old.priority > Priority::Low;
            !old.is_of_hub() && !may_be_found_again && !alarms.iter().any(|up| up.is(old))
        });
        if has_new {
            self.silence(now, bed);
        }
    }

    /// Raises, updates or clears a technical alarm of the hub's own.
    pub(crate) fn handle_fault(&mut self, now: Now, rule: &str, fault: Option<Fault>) {
        match fault {
            Some(fault) => {
                let alarm = Alarm::of_hub(
                    WHOLE_WARD,
                    rule,
                    fault.condition,
                    fault.priority,
                    fault.reason,
                );
                self.handle_alarm(now, alarm);
            }
            None => self.clear(now, WHOLE_WARD, "working again", |alarm| {
                alarm.bed == WHOLE_WARD && alarm.rule == rule
            }),
        }
    }

    pub(crate) fn handle_timeout(&mut self, now: Now) {
        self.report_lost_beds(now);
        let mut finished = Vec::new();
        for (serial, incident) in &mut self.incidents {
            if incident.is_urgent && now.time >= incident.due {
                Paging::new(incident, &mut self.context, now).review();
            }
            if is_finished(incident, &self.context, now) {
                finished.push(*serial);
            }
        }
        for serial in finished {
            self.retire(serial);
        }
    }

    /// A handover. Calls that are under way reach the new people with their next page.
    pub(crate) fn handle_roster(&mut self, roster: Roster) {
        self.context.roster = roster;
    }

    pub(super) fn paging(&mut self, now: Now, serial: u64) -> Option<Paging<'_>> {
        let incident = self.incidents.get_mut(&serial)?;
        Some(Paging::new(incident, &mut self.context, now))
    }

    pub(super) fn latest_serial(&self, place: &str, kind: Kind) -> Option<u64> {
        self.latest.get(&(place.to_owned(), kind)).copied()
    }

    pub(super) fn latest_incident(&self, place: &str, kind: Kind) -> Option<&Incident> {
        self.incidents.get(&self.latest_serial(place, kind)?)
    }

    /// The latest incident of each kind.
    pub(super) fn incidents_of(&self, place: &str) -> impl Iterator<Item = &Incident> + use<'_> {
        self.serials_of(place)
            .into_iter()
            .filter_map(|serial| self.incidents.get(&serial))
    }

    fn serials_of(&self, place: &str) -> Vec<u64> {
        [Kind::Physiological, Kind::Technical]
            .into_iter()
            .filter_map(|kind| self.latest_serial(place, kind))
            .collect()
    }

    pub(super) fn review(&mut self, now: Now, place: &str) {
        for serial in self.serials_of(place) {
            if let Some(mut paging) = self.paging(now, serial) {
                paging.review();
            }
        }
    }

    pub(super) fn silence(&mut self, now: Now, bed: &str) {
        for serial in self.serials_of(bed) {
            if let Some(mut paging) = self.paging(now, serial) {
                paging.silence_bed();
            }
        }
    }

    /// Takes the alarms that `has_ended` out of the incidents of `place`, and reviews those.
    pub(super) fn clear(
        &mut self,
        now: Now,
        place: &str,
        why: &str,
        has_ended: impl Fn(&Alarm) -> bool,
    ) {
        for serial in self.serials_of(place) {
            let Some(mut paging) = self.paging(now, serial) else {
                continue;
            };
            let alarms = &mut paging.incident.alarms;
            let ended: Vec<Alarm> = alarms.extract_if(.., |alarm| has_ended(alarm)).collect();
            for alarm in ended {
                let text = format!("{}: {why}", timeline_subject(&alarm, place));
                paging.note_about(Some(&alarm), TimelineEvent::Cleared, text);
            }
            paging.review();
        }
    }
}

/// A bed's timeline names an alarm by its condition, and the ward's by its bed.
pub(super) fn timeline_subject<'a>(alarm: &'a Alarm, place: &str) -> &'a str {
    if place == alarm.bed {
        &alarm.condition
    } else {
        &alarm.bed
    }
}

/// Whether the incident is closed and saved, can no longer be rejoined, and is owed no cancel.
fn is_finished(incident: &Incident, context: &Context, now: Now) -> bool {
    let closed_for = now.time - incident.closed_at;
    !incident.is_open()
        && closed_for > context.policy.rejoin.max(LEAST_KEPT)
        && (incident.cancelling.is_empty() || closed_for > LONGEST_CANCEL)
        && !context.changed.contains(&incident.serial)
}
