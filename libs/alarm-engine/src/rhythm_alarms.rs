//! Alarms for life-threatening rhythms. They are found in the waves, and no setting delays them.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::{Alarm, Kind, Priority, Transition};
use crate::event_log::EventLog;
use crate::rhythm::{Finding, Rhythm};
use crate::technical::{Fault, STEADY};
use crate::time::{Span, Time, secs};

/// An alarm outlasts its last evidence by this much, so that one episode is one alarm.
const SETTLE: Duration = secs(10);
/// A finding stands until the next look at the waves has had time to come.
const CURRENT: Duration = secs(1);

#[derive(Debug, Default)]
pub(crate) struct RhythmAlarms {
    /// Each with the time of its last evidence.
    active: BTreeMap<Rhythm, (Alarm, Time)>,
    overruled: BTreeMap<Rhythm, (Alarm, Time)>,
    visible_at: BTreeMap<Rhythm, Time>,
    /// From when, until when, and why.
    unreadable: Option<(Time, Time, String)>,
}

impl RhythmAlarms {
    pub(crate) fn handle_finding(&mut self, now: Time, finding: Finding, log: &mut EventLog) {
        match finding {
            Finding::Present(rhythm, reason) => {
                self.overruled.remove(&rhythm);
                let (alarm, last) = self.active.entry(rhythm).or_insert_with(|| {
                    let alarm = alarm(log.next_id(), rhythm, reason.clone(), now);
                    log.push(now, Transition::Raised, &alarm);
                    (alarm, now)
                });
                (alarm.reason, alarm.recovering, *last) = (reason, false, now);
            }
            Finding::Overruled(rhythm, _) if self.active.contains_key(&rhythm) => {}
            Finding::Overruled(rhythm, reason) => {
                // The first reason is kept: it is the one that stopped the alarm.
                let held = self.overruled.entry(rhythm);
                held.or_insert_with(|| (alarm(log.next_id(), rhythm, reason, now), now))
                    .1 = now;
            }
            Finding::Visible(rhythm) => drop(self.visible_at.insert(rhythm, now)),
            Finding::Unreadable(why) => {
                self.unreadable = Some((
                    self.unreadable.as_ref().map_or(now, |(since, ..)| *since),
                    now,
                    why,
                ));
            }
        }
    }

    pub(crate) fn handle_time(&mut self, now: Time, log: &mut EventLog) {
        for (rhythm, (alarm, last)) in &mut self.active {
            if self
                .visible_at
                .get(rhythm)
                .is_none_or(|at| now - *at > CURRENT)
            {
                *last = now;
            }
            alarm.recovering = now - *last > CURRENT;
        }
        for (_, (alarm, _)) in self
            .active
            .extract_if(.., |_, (_, last)| now - *last >= SETTLE)
        {
            let reason = format!("not seen for {}, and the heart is beating", Span(SETTLE));
            log.push(now, Transition::Cleared, &Alarm { reason, ..alarm });
        }
        for (_, (alarm, _)) in self
            .overruled
            .extract_if(.., |_, (_, last)| now - *last >= SETTLE)
        {
            log.push(now, Transition::Held, &alarm);
        }
        self.unreadable.take_if(|(_, last, _)| now - *last > STEADY);
    }

    /// The technical alarm for an ECG that has been unreadable for `wait`.
    pub(crate) fn fault(&self, wait: Duration) -> Option<Fault> {
        let (since, last, why) = self
            .unreadable
            .as_ref()
            .filter(|(since, last, _)| *last - *since >= wait)?;
        let reason = format!(
            "ECG unreadable for {}: {why}. Ventricular rhythms would go unseen",
            Span(*last - *since)
        );
        Some(Fault {
            condition: "ecg_unreadable",
            priority: Priority::Medium,
            reason,
        })
    }

    /// Reports what was still being overruled.
    pub(crate) fn handle_end(&mut self, now: Time, log: &mut EventLog) {
        std::mem::take(&mut self.overruled)
            .values()
            .for_each(|(alarm, _)| log.push(now, Transition::Held, alarm));
    }

    pub(crate) fn forget(&mut self, now: Time, reason: &str, log: &mut EventLog) {
        for (alarm, _) in std::mem::take(self).active.into_values() {
            log.push(
                now,
                Transition::Cleared,
                &Alarm {
                    reason: reason.to_owned(),
                    ..alarm
                },
            );
        }
    }

    pub(crate) fn alarms(&self) -> impl Iterator<Item = Alarm> {
        self.active.values().map(|(alarm, _)| alarm.clone())
    }
}

fn alarm(id: u64, rhythm: Rhythm, reason: String, since: Time) -> Alarm {
    Alarm {
        id,
        rule: rhythm.rule(),
        kind: Kind::Physiological,
        condition: rhythm.to_string(),
        deviations: Vec::new(),
        priority: Priority::High,
        reason,
        since,
        recovering: false,
        parameter: None,
        value: None,
    }
}
