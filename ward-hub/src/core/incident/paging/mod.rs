//! Decides, for one incident, who is paged when, and who is told that it is over.

mod answers;
mod ladder;
mod news;
mod reason;
mod sending;
mod tiers;

use alarm_engine::Priority;
use nurse_call_adapter::Action;

pub(super) use self::answers::BedSound;
use self::reason::PageReason;
use super::alarm::Alarm;
use super::context::{Context, Now};
use super::effect::Effect;
use super::record::Incident;
use super::timeline::{Entry, TimelineEvent};
use crate::core::tally::Counted;

/// An incident that nobody answers for days stops adding its repeated pages to the timeline.
const LONGEST_TIMELINE: u32 = 2000;

/// An incident, with all that is needed to act on it at one moment.
pub(super) struct Paging<'a> {
    pub(super) incident: &'a mut Incident,
    pub(super) context: &'a mut Context,
    now: Now,
}

impl<'a> Paging<'a> {
    pub(super) fn new(incident: &'a mut Incident, context: &'a mut Context, now: Now) -> Self {
        Self {
            incident,
            context,
            now,
        }
    }

    /// Acts on the incident's alarms as they now stand, and on its deadline.
    pub(super) fn review(&mut self) {
        self.incident.refresh_headline();
        news::forget_old(self.incident, self.now.time, self.context.policy.rejoin);
        if self.incident.priority() < Some(Priority::Medium) {
            self.calm_down();
            return;
        }

        let mut has_returned = false;
        if !self.incident.is_urgent {
            has_returned = self.become_urgent();
        }
        let is_answered = self.incident.acknowledgement.is_some();
        let is_due = self.now.time >= self.incident.due;
        let mut reason = news::take(self.incident);
        if reason.is_none() && is_answered && is_due && self.is_violating() {
            reason = Some(PageReason::Reminder);
        }

        match reason {
            Some(reason) if is_answered || self.incident.tier.is_none() => self.start_over(reason),
            Some(reason) => self.page_all_so_far(reason),
            None if is_answered => {}
            None if has_returned => self.page_same_tier(PageReason::Returned),
            None if is_due => self.page_next_tier(PageReason::Unanswered),
            None => {}
        }
    }

    fn is_violating(&self) -> bool {
        let mut alarms = self.incident.alarms.iter();
        alarms.any(|alarm| alarm.priority > Priority::Low && !alarm.recovering)
    }

    /// Says whether this continues an earlier spell, whose tier and acknowledgement then still
    /// count.
    fn become_urgent(&mut self) -> bool {
        let incident = &mut *self.incident;
        incident.is_urgent = true;
        match incident.calm_since.map(|since| self.now.time - since) {
            Some(calm_for) if calm_for <= self.context.policy.rejoin => {
                // The tier's wait stood still meanwhile, so that an alarm that comes and goes
                // still escalates.
                if incident.acknowledgement.is_none() {
                    incident.due = incident.due + calm_for;
                }
                true
            }
            _ => {
                incident.acknowledgement = None;
                incident.tier = None;
                incident.told.clear();
                false
            }
        }
    }

    fn calm_down(&mut self) {
        if self.incident.is_urgent {
            self.incident.is_urgent = false;
            self.incident.calm_since = Some(self.now.time);
            self.context.changed.insert(self.incident.serial);
            for route in std::mem::take(&mut self.incident.called) {
                self.send(Action::Cancel, &route);
                self.incident.cancelling.insert(route);
            }
        }
        if self.incident.alarms.is_empty() && self.incident.is_open() {
            self.incident.closed_ms = Some(self.now.unix_ms);
            self.incident.closed_at = self.now.time;
            self.note(TimelineEvent::Closed, "No alarm is left".into());
        }
    }

    /// The priority that its pages have. A cancel has the highest that there was.
    fn priority(&self) -> Priority {
        match self.incident.priority() {
            Some(priority) if self.incident.is_urgent => priority,
            _ => self.incident.peak,
        }
    }

    pub(super) fn note(&mut self, event: TimelineEvent, text: String) {
        self.note_about(None, event, text);
    }

    pub(super) fn note_about(&mut self, alarm: Option<&Alarm>, event: TimelineEvent, text: String) {
        let is_routine = matches!(
            event,
            TimelineEvent::Paging
                | TimelineEvent::Delivered
                | TimelineEvent::Failed
                | TimelineEvent::Status
        );
        let longest = if is_routine {
            LONGEST_TIMELINE
        } else {
            2 * LONGEST_TIMELINE
        };
        if self.incident.timeline_length < longest {
            let entry = Entry {
                unix_ms: self.now.unix_ms,
                event,
                text,
                alarm: alarm.and_then(Alarm::name),
            };
            let traceparent = alarm.unwrap_or(&self.incident.headline).traceparent.clone();
            self.append_to_timeline(entry, traceparent);
        }
        self.context.changed.insert(self.incident.serial);
    }

    pub(super) fn append_to_timeline(&mut self, entry: Entry, traceparent: String) {
        self.context.effects.push(Effect::Note {
            serial: self.incident.serial,
            index: self.incident.timeline_length,
            entry,
            traceparent,
        });
        self.incident.timeline_length += 1;
    }

    fn count(&mut self, counted: Counted) {
        self.context
            .effects
            .push(Effect::Count(self.incident.bed.clone(), counted));
    }
}
