//! Begins each alarm's trace, from the times at which its sample passed each actor.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Alarm, Time};
use service::{Telemetry, Trace};

/// When a batch of samples reached each actor. Time alone, without a batch, starts at the processors.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Passage {
    pub(crate) acquisition: Option<Time>,
    pub(crate) processors: Option<Time>,
    pub(crate) indicator: Time,
}

/// The place of each alarm that is up.
#[derive(Default)]
pub(super) struct Traces(pub(super) BTreeMap<u64, String>);

impl Traces {
    /// The place from which the news of `alarm`, which was decided on a sample taken `at`, goes on.
    pub(super) fn follow(
        &mut self,
        telemetry: &Telemetry,
        alarm: &Alarm,
        (at, now): (Time, Time),
        passage: Option<Passage>,
    ) -> String {
        let earlier = self.0.get(&alarm.id).map_or("", String::as_str);
        let first = telemetry.span(
            if passage.is_some() {
                "sample"
            } else {
                "report"
            },
            Trace(earlier),
            now - at,
        );
        let mut place = first
            .with("alarm", alarm.id)
            .with("condition", &alarm.condition)
            .with("priority", alarm.priority)
            .ended(Duration::ZERO);
        self.0.entry(alarm.id).or_insert_with(|| place.clone());
        let Passage {
            acquisition,
            processors,
            indicator,
        } = passage.unwrap_or(Passage {
            indicator: now,
            ..Passage::default()
        });
        let stages = [
            ("acquisition", acquisition, processors),
            ("processors", processors, Some(indicator)),
            ("indicator", Some(indicator), Some(now)),
        ];
        for (name, began, ended) in stages {
            if let Some((began, ended)) = began.zip(ended) {
                place = telemetry
                    .span(name, Trace(&place), now - began)
                    .ended(now - ended);
            }
        }
        place
    }
}
