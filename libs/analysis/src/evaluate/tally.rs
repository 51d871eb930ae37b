//! Counts what one way of alarming does to a nurse, and what it misses.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use alarm_engine::{Alarm, Event, Kind, Priority, Time, Transition};

use super::envelope::Demand;

/// Totals over all recordings.
#[derive(Clone, Debug, Default)]
pub(super) struct Totals {
    pub(super) interruptions: u64,
    pub(super) technical: u64,
    pub(super) held: u64,
    pub(super) in_alarm: Duration,
    pub(super) envelope_events: u64,
    pub(super) missed: u64,
    /// In seconds, for each violation that held an envelope event and did get an alarm.
    pub(super) delays: Vec<f64>,
}

/// The state within one recording.
#[derive(Debug, Default)]
pub(super) struct Tally {
    /// The physiological alarms of medium or high priority, each with since when it has been that.
    calling: BTreeMap<u64, (Alarm, Time)>,
    calling_since: Time,
    /// The thresholds whose present envelope event has been counted as missed.
    missed: BTreeSet<(usize, usize)>,
    /// For each limit, the start of the violation whose delay was last counted.
    timed: BTreeMap<usize, Time>,
}

impl Tally {
    pub(super) fn handle_event(
        &mut self,
        Event {
            at,
            transition,
            alarm,
            ..
        }: Event,
        totals: &mut Totals,
    ) {
        let calls = matches!(transition, Transition::Raised | Transition::Changed)
            && alarm.priority > Priority::Low;
        if alarm.kind == Kind::Technical {
            totals.technical += u64::from(calls && transition == Transition::Raised);
            return;
        }
        totals.held += u64::from(transition == Transition::Held);
        self.handle_time(at, totals);
        let before = self.calling.remove(&alarm.id);
        if calls {
            totals.interruptions += u64::from(
                before
                    .as_ref()
                    .is_none_or(|(earlier, _)| alarm.priority > earlier.priority),
            );
            self.calling
                .insert(alarm.id, (alarm, before.map_or(at, |(_, since)| since)));
        }
    }

    pub(super) fn handle_time(&mut self, now: Time, totals: &mut Totals) {
        let since = std::mem::replace(&mut self.calling_since, now);
        if !self.calling.is_empty() {
            totals.in_alarm += now - since;
        }
    }

    /// An event is missed if at any of its samples no alarm about that parameter is calling.
    pub(super) fn handle_demand(&mut self, demand: &Demand, totals: &mut Totals) {
        if demand.is_new {
            totals.envelope_events += 1;
            self.missed.remove(&demand.threshold);
        }
        let is_about_it = |alarm: &Alarm| {
            let names_it = |deviation: &String| {
                deviation
                    .rsplit_once('_')
                    .is_some_and(|(name, _)| name == demand.parameter.as_str())
            };
            alarm.parameter.map_or_else(
                || alarm.deviations.iter().any(names_it),
                |parameter| parameter == demand.parameter,
            )
        };
        match self
            .calling
            .values()
            .filter(|(alarm, _)| is_about_it(alarm))
            .map(|(_, since)| *since)
            .min()
        {
            None => totals.missed += u64::from(self.missed.insert(demand.threshold)),
            Some(since)
                if self.timed.insert(demand.threshold.0, demand.violated_since)
                    != Some(demand.violated_since) =>
            {
                totals
                    .delays
                    .push((since - demand.violated_since).as_secs_f64());
            }
            Some(_) => {}
        }
    }
}
