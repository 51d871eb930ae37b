//! A recording through the bed's pipeline, as fast as possible.

use alarm_engine::{Event, Kind, Priority, RuleSet, Sample, Time, Transition};
use recordings::{ReadError, Recording};
use serde::Serialize;
use vitals::Calibration;

use crate::Report;
use crate::pipeline::{Pipeline, for_each_input};

/// Gives `take` each event as it happens, and draws into `report` if there is one.
pub fn replay<E: From<ReadError>>(
    recording: &mut Recording,
    calibration: &Calibration,
    rules: RuleSet,
    mut report: Option<&mut Report>,
    mut take: impl FnMut(&Event) -> Result<(), E>,
) -> Result<(), E> {
    let mut pipeline = Pipeline::new(rules);
    let mut pass_on = |sample: Option<Sample>, events: Vec<Event>| {
        if let Some(report) = &mut report {
            sample
                .into_iter()
                .for_each(|sample| report.handle_sample(sample));
            events.iter().for_each(|event| report.handle_event(event));
        }
        events.iter().try_for_each(&mut take)
    };
    let result = for_each_input(recording, calibration, true, |input| {
        pass_on(input.sample(), pipeline.handle(input))
    });
    // Also after an error: what happened before a bad row is not lost.
    let rest = pass_on(None, pipeline.handle_end(recording.position()));
    report
        .into_iter()
        .for_each(|report| report.handle_end(recording.position()));
    result.and(rest)
}

/// An event as `replay --json` prints it.
#[derive(Debug, Serialize)]
pub struct EventLine<'a> {
    t: f64,
    event: Transition,
    alarm: String,
    rule: &'a str,
    kind: Kind,
    condition: &'a str,
    priority: Priority,
    reason: &'a str,
}

impl<'a> From<&'a Event> for EventLine<'a> {
    fn from(
        Event {
            at,
            transition,
            alarm,
            ..
        }: &'a Event,
    ) -> Self {
        Self {
            t: at.seconds(),
            event: *transition,
            alarm: alarm.id.to_string(),
            rule: &alarm.rule,
            kind: alarm.kind,
            condition: &alarm.condition,
            priority: alarm.priority,
            reason: &alarm.reason,
        }
    }
}

/// The time from the start, as "1:02:03".
pub fn clock(time: Time) -> String {
    let seconds = time.seconds() as u64;
    format!(
        "{}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    )
}
