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
    active: BTreeMap<Rhythm, Episode>,
    /// Rhythms that one channel shows and the others outvote.
    overruled: BTreeMap<Rhythm, Episode>,
    /// When each rhythm could last have been seen.
    visible_at: BTreeMap<Rhythm, Time>,
    unreadable: Option<UnreadableEcg>,
}

impl RhythmAlarms {
    pub(crate) fn handle_finding(&mut self, now: Time, finding: Finding, log: &mut EventLog) {
        match finding {
            Finding::Present(rhythm, reason) => self.handle_present(now, rhythm, reason, log),
            Finding::Overruled(rhythm, reason) => self.handle_overruled(now, rhythm, reason, log),
            Finding::Visible(rhythm) => {
                self.visible_at.insert(rhythm, now);
            }
            Finding::Unreadable(why) => {
                let since = self.unreadable.as_ref().map_or(now, |ecg| ecg.since);
                self.unreadable = Some(UnreadableEcg {
                    since,
                    last: now,
                    why,
                });
            }
        }
    }

    fn handle_present(&mut self, now: Time, rhythm: Rhythm, reason: String, log: &mut EventLog) {
        self.overruled.remove(&rhythm);
        if let Some(episode) = self.active.get_mut(&rhythm) {
            episode.alarm.reason = reason;
            episode.alarm.recovering = false;
            episode.last_evidence = now;
        } else {
            let episode = Episode::new(log.next_id(), rhythm, reason, now);
            log.push(now, Transition::Raised, &episode.alarm);
            self.active.insert(rhythm, episode);
        }
    }

    fn handle_overruled(&mut self, now: Time, rhythm: Rhythm, reason: String, log: &mut EventLog) {
        if self.active.contains_key(&rhythm) {
            return;
        }
        if let Some(episode) = self.overruled.get_mut(&rhythm) {
            // The first reason is kept: it is the one that stopped the alarm.
            episode.last_evidence = now;
        } else {
            let episode = Episode::new(log.next_id(), rhythm, reason, now);
            self.overruled.insert(rhythm, episode);
        }
    }

    pub(crate) fn handle_time(&mut self, now: Time, log: &mut EventLog) {
        for (rhythm, episode) in &mut self.active {
            let visible_at = self.visible_at.get(rhythm);
            // A rhythm is not over because it cannot be seen.
            if visible_at.is_none_or(|at| now - *at > CURRENT) {
                episode.last_evidence = now;
            }
            episode.alarm.recovering = now - episode.last_evidence > CURRENT;
        }

        let is_over = |_: &Rhythm, episode: &mut Episode| now - episode.last_evidence >= SETTLE;
        for (_, episode) in self.active.extract_if(.., is_over) {
            let reason = format!("not seen for {}, and the heart is beating", Span(SETTLE));
            log.push_cleared(now, episode.alarm, reason);
        }
        for (_, episode) in self.overruled.extract_if(.., is_over) {
            log.push(now, Transition::Held, &episode.alarm);
        }

        if let Some(ecg) = &self.unreadable
            && now - ecg.last > STEADY
        {
            self.unreadable = None;
        }
    }

    /// The technical alarm for an ECG that has been unreadable for `wait`.
    pub(crate) fn fault(&self, wait: Duration) -> Option<Fault> {
        let ecg = self.unreadable.as_ref()?;
        let length = ecg.last - ecg.since;
        if length < wait {
            return None;
        }
        let reason = format!(
            "ECG unreadable for {}: {}. Ventricular rhythms would go unseen",
            Span(length),
            ecg.why
        );
        Some(Fault {
            condition: "ecg_unreadable",
            priority: Priority::Medium,
            reason,
        })
    }

    /// Reports what was still being overruled.
    pub(crate) fn handle_end(&mut self, now: Time, log: &mut EventLog) {
        for episode in self.overruled.values() {
            log.push(now, Transition::Held, &episode.alarm);
        }
        self.overruled.clear();
    }

    /// Ends every alarm and forgets every finding.
    pub(crate) fn forget(&mut self, now: Time, reason: &str, log: &mut EventLog) {
        for alarm in self.alarms() {
            log.push_cleared(now, alarm, reason.to_owned());
        }
        *self = Self::default();
    }

    pub(crate) fn alarms(&self) -> impl Iterator<Item = Alarm> {
        self.active.values().map(|episode| episode.alarm.clone())
    }
}

/// One spell of a rhythm, with the alarm that it has raised or would have raised.
#[derive(Debug)]
struct Episode {
    alarm: Alarm,
    last_evidence: Time,
}

impl Episode {
    fn new(id: u64, rhythm: Rhythm, reason: String, now: Time) -> Self {
        let alarm = Alarm {
            id,
            rule: format!("rhythm:{rhythm}"),
            kind: Kind::Physiological,
            condition: rhythm.to_string(),
            deviations: Vec::new(),
            priority: Priority::High,
            reason,
            since: now,
            recovering: false,
            parameter: None,
            value: None,
        };
        Self {
            alarm,
            last_evidence: now,
        }
    }
}

#[derive(Debug)]
struct UnreadableEcg {
    since: Time,
    /// When it was last found unreadable.
    last: Time,
    why: String,
}
