//! The pure incident core: groups alarms, escalates, and returns what must be done.

mod alarm;
mod answers;
mod contact;
mod grouping;
mod intake;
mod merging;
mod occupants;
mod outage;
mod paging;
mod record;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::time::Duration;

use alarm_engine::{Fault, Kind, Priority, Time};
use nurse_call_adapter::{Page, Patient};
use service::WHOLE_WARD;

pub(crate) use self::alarm::Alarm;
pub(crate) use self::intake::Intake;
use self::outage::Outage;
use self::paging::Paging;
pub(crate) use self::record::{Entry, Happening, Incident, Numbering};
use crate::core::census::StayId;
use crate::core::escalation::Policy;
use crate::core::roster::Roster;
use crate::core::tally::Counted;

/// A restarted bed needs this long to verify a violation again. Until then its earlier alarms stay up.
const RELEARNING: Duration = Duration::from_secs(120);
/// As long as an adapter keeps trying to deliver a cancel.
const LONGEST_CANCEL: Duration = Duration::from_secs(24 * 3600);
/// While an incident is in memory, its id cannot be given again and a merge finds it as it is.
const LEAST_KEPT: Duration = Duration::from_secs(15);
/// Far more than a bed has rules.
const MOST_ALARMS_OF_A_BED: usize = 600;

/// Monotonic time for deadlines, and the wall clock for people to read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Now {
    pub(crate) time: Time,
    pub(crate) unix_ms: u64,
}

#[derive(Debug)]
pub(crate) enum Effect {
    Send {
        adapter: String,
        page: Box<Page>,
    },
    Silence {
        bed: String,
        run: u64,
        alarm_id: u64,
        quiet_for: Duration,
    },
    Note {
        serial: u64,
        index: u32,
        entry: Entry,
        traceparent: String,
    },
    /// An alarm's first page was delivered this long after the bed raised it.
    Reached(Duration),
    /// The alarms with these places in their traces were acknowledged.
    Answered {
        traceparents: BTreeSet<String>,
        after: Duration,
    },
    Save(Box<Incident>),
    /// The incident needs no more attention, and stays only in the history.
    Retire(u64),
    /// Something to count under this bed's name.
    Count(String, Counted),
}

/// Why an answer to an incident was not taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NotOpen;

/// What every incident shares.
#[derive(Debug)]
struct Context {
    ward: String,
    policy: Policy,
    roster: Roster,
    occupants: BTreeMap<String, (StayId, Option<Patient>)>,
    run: u64,
    last_id: u64,
    pages: Vec<Effect>,
    effects: Vec<Effect>,
    changed: BTreeSet<u64>,
}

impl Context {
    fn next_id(&mut self) -> String {
        self.last_id += 1;
        format!("{:010x}-{}", self.run >> 24, self.last_id)
    }
}

/// The incidents of one ward. Every `handle_` method adds to what [`Self::take_effects`] returns.
#[derive(Debug)]
pub(crate) struct Ward {
    context: Context,
    /// The open ones, and closed ones that may still be rejoined or are still owed a cancel.
    incidents: BTreeMap<u64, Incident>,
    latest: BTreeMap<(String, Kind), u64>,
    serial_by_id: HashMap<String, u64>,
    /// Each place's last serials, oldest first.
    recent: HashMap<String, VecDeque<u64>>,
    last_serial: u64,
    pub(crate) numbering: Numbering,
    outage: Outage,
}

impl Ward {
    pub(crate) fn new(ward: String, policy: Policy, roster: Roster, run: u64) -> Self {
        let context = Context {
            ward,
            policy,
            roster,
            occupants: BTreeMap::new(),
            run,
            last_id: 0,
            pages: Vec::new(),
            effects: Vec::new(),
            changed: BTreeSet::new(),
        };
        let (incidents, latest, serial_by_id, recent, numbering, outage) = Default::default();
        Self {
            context,
            incidents,
            latest,
            serial_by_id,
            recent,
            last_serial: 0,
            numbering,
            outage,
        }
    }

    /// Takes up the incidents that the journal holds, oldest first.
    pub(crate) fn resume(&mut self, now: Now, last_serial: u64, incidents: Vec<Incident>) {
        self.last_serial = last_serial;
        for mut incident in incidents {
            Paging {
                incident: &mut incident,
                context: &mut self.context,
                now,
            }
            .resume();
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
        let changed = std::mem::take(&mut self.context.changed);
        let saved = |incident: &Incident| Incident {
            due_ms: now.unix_ms + (incident.due - now.time).as_millis() as u64,
            ..incident.clone()
        };
        let saves = changed
            .iter()
            .filter_map(|serial| self.incidents.get(serial))
            .map(|incident| Effect::Save(saved(incident).into()));
        self.context
            .pages
            .drain(..)
            .chain(self.context.effects.drain(..))
            .chain(saves)
            .collect()
    }

    /// The incident in which this alarm of `bed` is up.
    pub(crate) fn holding(&self, bed: &str, run: u64, id: u64) -> Option<&Incident> {
        let mut incidents = self
            .serials_of(bed)
            .into_iter()
            .filter_map(|serial| self.incidents.get(&serial));
        incidents.find(|incident| {
            incident
                .alarms
                .iter()
                .any(|alarm| (alarm.run, alarm.id) == (run, id))
        })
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

    fn paging(&mut self, now: Now, serial: u64) -> Option<Paging<'_>> {
        Some(Paging {
            incident: self.incidents.get_mut(&serial)?,
            context: &mut self.context,
            now,
        })
    }

    fn serials_of(&self, bed: &str) -> Vec<u64> {
        [Kind::Physiological, Kind::Technical]
            .iter()
            .filter_map(|kind| self.latest.get(&(bed.to_owned(), *kind)).copied())
            .collect()
    }

    fn review(&mut self, now: Now, bed: &str) {
        for serial in self.serials_of(bed) {
            if let Some(mut paging) = self.paging(now, serial) {
                paging.review();
            }
        }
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

    fn silence(&mut self, now: Now, bed: &str) {
        for serial in self.serials_of(bed) {
            if let Some(mut paging) = self.paging(now, serial) {
                paging.silence_bed();
            }
        }
    }

    /// Takes the alarms that `has_ended` out of the incidents of `place`, and reviews those.
    fn clear(&mut self, now: Now, place: &str, why: &str, has_ended: impl Fn(&Alarm) -> bool) {
        for serial in self.serials_of(place) {
            let Some(mut paging) = self.paging(now, serial) else {
                continue;
            };
            let ended: Vec<Alarm> = paging
                .incident
                .alarms
                .extract_if(.., |alarm| has_ended(alarm))
                .collect();
            for alarm in ended {
                let text = format!(
                    "{}: {why}",
                    if place == alarm.bed {
                        &alarm.condition
                    } else {
                        &alarm.bed
                    }
                );
                paging.note_about(Some(&alarm), Happening::Cleared, text);
            }
            paging.review();
        }
    }

    pub(crate) fn handle_cleared(&mut self, now: Now, cleared: &Alarm) {
        self.clear(now, &cleared.bed, &cleared.reason, |alarm| {
            alarm.is(cleared)
        });
    }

    /// Makes the bed's incidents agree with the `alarms` that are up after it has run for `running`.
    pub(crate) fn handle_snapshot(
        &mut self,
        now: Now,
        bed: &str,
        run: u64,
        running: Duration,
        alarms: &[Alarm],
    ) {
        let added = alarms
            .iter()
            .take(MOST_ALARMS_OF_A_BED)
            .filter(|alarm| self.add(now, bed, (*alarm).clone()))
            .count();
        let is_settled =
            |old: &Alarm| old.run == run || running >= RELEARNING || old.priority == Priority::Low;
        self.clear(now, bed, "no longer up at the bed", |old| {
            old.run != 0 && is_settled(old) && !alarms.iter().any(|up| up.is(old))
        });
        if added > 0 {
            self.silence(now, bed);
        }
    }

    /// Raises, updates or clears a technical alarm of the hub's own.
    pub(crate) fn handle_fault(&mut self, now: Now, rule: &str, fault: Option<Fault>) {
        match fault {
            Some(Fault {
                condition,
                priority,
                reason,
            }) => {
                self.handle_alarm(
                    now,
                    Alarm::of_hub(WHOLE_WARD, rule, condition, priority, reason),
                );
            }
            None => self.clear(now, WHOLE_WARD, "working again", |alarm| {
                alarm.bed == WHOLE_WARD && alarm.rule == rule
            }),
        }
    }

    pub(crate) fn handle_timeout(&mut self, now: Now) {
        self.report_lost_beds(now);
        let (context, mut done) = (&mut self.context, Vec::new());
        for (serial, incident) in &mut self.incidents {
            if incident.is_urgent && now.time >= incident.due {
                Paging {
                    incident,
                    context,
                    now,
                }
                .review();
            }
            let closed_for = now.time - incident.closed_at;
            let is_done = closed_for > context.policy.rejoin.max(LEAST_KEPT)
                && (incident.cancelling.is_empty() || closed_for > LONGEST_CANCEL);
            if !incident.is_open() && is_done && !context.changed.contains(serial) {
                done.push(*serial);
            }
        }
        done.into_iter().for_each(|serial| self.retire(serial));
    }

    /// A handover. Calls that are under way reach the new people with their next page.
    pub(crate) fn handle_roster(&mut self, roster: Roster) {
        self.context.roster = roster;
    }
}
