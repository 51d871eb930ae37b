//! Begins each alarm's trace, from the times at which its sample passed each actor.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Alarm, Time};
use service::{Telemetry, Trace};

use crate::messages::StageTimes;

/// The traces of the alarms that are up. A `traceparent` is a place in a trace, and is empty for an
/// alarm that has none.
#[derive(Default)]
pub(super) struct Traces {
    /// The `traceparent` of each alarm's first span, by the alarm's id.
    first_spans: BTreeMap<u64, String>,
}

impl Traces {
    pub(super) fn get(&self, alarm_id: u64) -> String {
        self.first_spans.get(&alarm_id).cloned().unwrap_or_default()
    }

    pub(super) fn remove(&mut self, alarm_id: u64) -> String {
        self.first_spans.remove(&alarm_id).unwrap_or_default()
    }

    /// Records the way of the news of `alarm`, which was decided on a sample taken `at`, and
    /// returns the `traceparent` from which it goes on. Without `stage_times` no sample was its
    /// cause, but a report such as that of a fault.
    pub(super) fn record(
        &mut self,
        telemetry: &Telemetry,
        alarm: &Alarm,
        at: Time,
        now: Time,
        stage_times: Option<StageTimes>,
    ) -> String {
        let name = match stage_times {
            Some(_) => "sample",
            None => "report",
        };
        let earlier = self.first_spans.get(&alarm.id).map_or("", String::as_str);
        let mut traceparent = telemetry
            .span(name, Trace(earlier), now - at)
            .with("alarm", alarm.id)
            .with("condition", &alarm.condition)
            .with("priority", alarm.priority)
            .ended(Duration::ZERO);
        self.first_spans
            .entry(alarm.id)
            .or_insert_with(|| traceparent.clone());

        let stage = |name, parent: &str, began: Time, ended: Time| {
            telemetry
                .span(name, Trace(parent), now - began)
                .ended(now - ended)
        };
        let times = stage_times.unwrap_or(StageTimes {
            indicator: now,
            ..StageTimes::default()
        });
        if let Some(processors) = times.processors {
            if let Some(acquisition) = times.acquisition {
                traceparent = stage("acquisition", &traceparent, acquisition, processors);
            }
            traceparent = stage("processors", &traceparent, processors, times.indicator);
        }
        stage("indicator", &traceparent, times.indicator, now)
    }
}
