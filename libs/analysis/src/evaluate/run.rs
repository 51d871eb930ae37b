//! Takes one recording through every way of alarming, and holds each against the envelope.

use alarm_engine::{Catalogue, Event, RuleSet, Sample, Selector, Time, WatchedLimit};

use super::envelope::Envelope;
use super::tally::{Tally, Totals};
use crate::pipeline::{Input, Pipeline};

/// One way of alarming, with what it has done in all recordings so far.
#[derive(Debug)]
pub(super) struct Contender {
    pub(super) name: String,
    pub(super) rules: RuleSet,
    pub(super) totals: Totals,
}

/// The state within one recording.
pub(super) struct Run<'a> {
    selector: Selector,
    envelopes: Vec<Envelope>,
    entries: Vec<Entry<'a>>,
}

/// One contender's part in a run.
struct Entry<'a> {
    pipeline: Pipeline,
    tally: Tally,
    totals: &'a mut Totals,
}

impl<'a> Run<'a> {
    pub(super) fn new(
        catalogue: &Catalogue,
        limits: &[WatchedLimit],
        contenders: &'a mut [Contender],
    ) -> Self {
        let envelope = |(index, limit)| Envelope::new(index, limit);
        Self {
            selector: Selector::new(catalogue.clone()),
            envelopes: limits.iter().enumerate().map(envelope).collect(),
            entries: contenders.iter_mut().map(Entry::new).collect(),
        }
    }

    pub(super) fn handle_input(&mut self, input: &Input) {
        if let Some(sample) = input.sample()
            && let Some((at, chosen)) = self.selector.handle_sample(sample)
        {
            self.judge(at, &chosen);
        }

        for entry in &mut self.entries {
            let events = entry.pipeline.handle(input.clone());
            entry.count(events);
        }
    }

    /// `last` is the time of the recording's last point, which stands until `end`.
    pub(super) fn handle_end(&mut self, last: Time, end: Time) {
        if let Some((at, chosen)) = self.selector.handle_time(last.just_after()) {
            self.judge(at, &chosen);
        }

        for entry in &mut self.entries {
            let events = entry.pipeline.handle_end(last);
            entry.count(events);
            entry.tally.handle_time(end, entry.totals);
        }
    }

    /// Lets every monitor finish the instant `at`, and holds each against what the envelope demands
    /// then.
    fn judge(&mut self, at: Time, chosen: &[Sample]) {
        let mut demands = Vec::new();
        for envelope in &mut self.envelopes {
            for sample in chosen {
                envelope.handle_sample(sample, &mut demands);
            }
        }

        for entry in &mut self.entries {
            let events = entry.pipeline.handle_time(at.just_after());
            entry.count(events);
            for demand in &demands {
                entry.tally.handle_demand(demand, entry.totals);
            }
        }
    }
}

impl<'a> Entry<'a> {
    fn new(contender: &'a mut Contender) -> Self {
        Self {
            pipeline: Pipeline::new(contender.rules.clone()),
            tally: Tally::default(),
            totals: &mut contender.totals,
        }
    }

    fn count(&mut self, events: Vec<Event>) {
        for event in events {
            self.tally.handle_event(event, self.totals);
        }
    }
}
