//! A recording through the bed's pipeline, as fast as possible.

use alarm_engine::{Event, Kind, Priority, RuleSet, Transition};
use recordings::{ReadError, Recording};
use serde::Serialize;
use vitals::Calibration;

use crate::pipeline::{Pipeline, Wanted, read_inputs};
use crate::report::Report;

/// Gives `take` each event as it happens, and draws into `report` if there is one.
pub fn replay<E: From<ReadError>>(
    recording: &mut Recording,
    calibration: &Calibration,
    rules: RuleSet,
    mut report: Option<&mut Report>,
    mut take: impl FnMut(&Event) -> Result<(), E>,
) -> Result<(), E> {
    let mut pipeline = Pipeline::new(rules);
    let read = read_inputs(
        recording,
        calibration,
        Wanted::SamplesAndEvidence,
        |input| {
            if let Some(report) = &mut report
                && let Some(sample) = input.sample()
            {
                report.handle_sample(sample);
            }
            pass_on(&pipeline.handle(input), report.as_deref_mut(), &mut take)
        },
    );

    // The end is handled after an error too, so that what happened before a bad row is not lost.
    let end = recording.position();
    let rest = pass_on(&pipeline.handle_end(end), report.as_deref_mut(), &mut take);
    if let Some(report) = report {
        report.handle_end(end);
    }
    read.and(rest)
}

/// The report gets all the events, even if `take` fails on one of them.
fn pass_on<E>(
    events: &[Event],
    report: Option<&mut Report>,
    take: &mut impl FnMut(&Event) -> Result<(), E>,
) -> Result<(), E> {
    if let Some(report) = report {
        for event in events {
            report.handle_event(event);
        }
    }
    for event in events {
        take(event)?;
    }
    Ok(())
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
    fn from(event: &'a Event) -> Self {
        let alarm = &event.alarm;
        Self {
            t: event.at.seconds(),
            event: event.transition,
            alarm: alarm.id.to_string(),
            rule: &alarm.rule,
            kind: alarm.kind,
            condition: &alarm.condition,
            priority: alarm.priority,
            reason: &alarm.reason,
        }
    }
}
