//! What an acknowledgement or a "cannot attend" does to an incident.

use nurse_call_adapter::Action;

use super::reason::PageReason;
use super::{Paging, news};
use crate::core::incident::effect::Effect;
use crate::core::incident::record::Acknowledgement;
use crate::core::incident::timeline::TimelineEvent;
use crate::core::tally::Counted;

/// Far more than a ward has staff.
const MOST_DECLINED: usize = 200;

/// What an acknowledgement does at the bed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::core::incident) enum BedSound {
    Stops,
    /// An answer by pager may come from anywhere.
    GoesOn,
}

impl Paging<'_> {
    pub(in crate::core::incident) fn acknowledge(&mut self, by: &str, sound: BedSound) {
        let silences_bed = sound == BedSound::Stops;
        if let Some(earlier) = &mut self.incident.acknowledgement {
            earlier.silences_bed |= silences_bed;
            self.context.changed.insert(self.incident.serial);
            self.silence_bed();
            return;
        }

        if self.incident.is_urgent {
            self.report_time_to_answer();
        }
        self.incident.acknowledgement = Some(Acknowledgement {
            by: by.to_owned(),
            silences_bed,
            unix_ms: self.now.unix_ms,
        });
        self.incident.due = self.now.time + self.context.policy.remind_after;
        news::catch_up(self.incident);
        self.note(TimelineEvent::Acknowledged, format!("Acknowledged by {by}"));
        self.tell_all(Action::Acknowledged, self.incident.called.clone());
        self.incident.latched = false;
        self.silence_bed();
        self.review();
    }

    fn report_time_to_answer(&mut self) {
        let after = self.now.time - self.incident.calling_since;
        self.count(Counted::Answer(after));
        let alarms = self.incident.alarms.iter().chain([&self.incident.headline]);
        let traceparents = alarms
            .map(|alarm| alarm.traceparent.clone())
            .filter(|traceparent| !traceparent.is_empty())
            .collect();
        self.context.effects.push(Effect::Answered {
            traceparents,
            after,
        });
    }

    /// Keeps the bed quiet about the acknowledged alarms until the reminder is due.
    pub(in crate::core::incident) fn silence_bed(&mut self) {
        let answer = self.incident.acknowledgement.as_ref();
        if !answer.is_some_and(|answer| answer.silences_bed) {
            return;
        }
        let quiet_for = self.incident.due - self.now.time;
        for alarm in &self.incident.alarms {
            if !alarm.is_of_hub() {
                self.context.effects.push(Effect::Silence {
                    bed: alarm.bed.clone(),
                    run: alarm.run,
                    alarm_id: alarm.id,
                    quiet_for,
                });
            }
        }
    }

    pub(in crate::core::incident) fn decline(&mut self, by: &str) {
        self.note(TimelineEvent::Declined, format!("{by} cannot attend"));
        let mut is_new = false;
        if self.incident.declined.len() < MOST_DECLINED {
            is_new = self.incident.declined.insert(by.to_owned());
        }

        // A refusal that arrives late must not undo a colleague's answer, but one may take back
        // one's own.
        let answer = self.incident.acknowledgement.as_ref();
        if answer.is_some_and(|answer| answer.by != by) {
            return;
        }
        let was_own_answer = self.incident.acknowledgement.take().is_some();

        // A repeated refusal from the top tier would otherwise page it as fast as it can refuse.
        if self.incident.is_urgent && (is_new || was_own_answer) {
            self.page_next_tier(PageReason::Declined);
        }
    }
}
