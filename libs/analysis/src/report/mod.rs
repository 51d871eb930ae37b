//! One self-contained page about a replay: traces, limits, alarms and held violations.

mod chart;
mod contents;
mod page;
mod trace;

use std::collections::BTreeMap;

use alarm_engine::{Alarm, Event, RuleSet, Sample, Selector, Time, Transition};

use self::chart::Chart;
use self::contents::{Contents, MOST_LISTED, Stretch};
use self::trace::Trace;

/// Collects what a replay's report shows.
#[derive(Debug)]
pub struct Report {
    contents: Contents,
    selector: Selector,
    /// By alarm id: the index of its present stretch.
    open: BTreeMap<u64, usize>,
}

impl Report {
    /// An empty report on a replay with these `rules`.
    pub fn new(title: &str, rules: &RuleSet) -> Self {
        Self {
            contents: Contents {
                title: title.to_owned(),
                rules: rules.clone(),
                traces: BTreeMap::new(),
                stretches: Vec::new(),
                alarm_count: 0,
                held_count: 0,
                end: Time::ZERO,
            },
            selector: Selector::new(rules.catalogue().clone()),
            open: BTreeMap::new(),
        }
    }

    /// The chart of the whole recording, as an SVG file.
    pub fn svg(&self) -> String {
        Chart::draw_whole(&self.contents)
    }

    /// The whole report, as an HTML file that needs no other file and no script.
    pub fn html(&self) -> String {
        page::html(&self.contents)
    }

    pub(crate) fn handle_sample(&mut self, sample: Sample) {
        if let Some((_, chosen)) = self.selector.handle_sample(sample) {
            self.add_to_traces(&chosen);
        }
    }

    pub(crate) fn handle_end(&mut self, end: Time) {
        if let Some((_, chosen)) = self.selector.handle_time(end.just_after()) {
            self.add_to_traces(&chosen);
        }
        self.contents.end = end;
    }

    pub(crate) fn handle_event(&mut self, event: &Event) {
        if let Some(index) = self.open.remove(&event.alarm.id) {
            self.contents.stretches[index].until = Some(event.at);
        }
        match event.transition {
            Transition::Raised | Transition::Changed => self.begin_stretch(&event.alarm, event.at),
            Transition::Held => self.add_held(&event.alarm, event.at),
            Transition::Cleared => {}
        }
    }

    fn add_to_traces(&mut self, samples: &[Sample]) {
        for sample in samples {
            let trace = self.contents.traces.entry(sample.parameter);
            trace.or_insert_with(Trace::new).add(sample);
        }
    }

    fn begin_stretch(&mut self, alarm: &Alarm, from: Time) {
        self.contents.alarm_count += 1;
        if self.contents.alarm_count <= MOST_LISTED {
            self.open.insert(alarm.id, self.contents.stretches.len());
            self.contents.stretches.push(Stretch {
                alarm: alarm.clone(),
                is_held: false,
                from,
                until: None,
            });
        }
    }

    fn add_held(&mut self, alarm: &Alarm, until: Time) {
        self.contents.held_count += 1;
        if self.contents.held_count <= MOST_LISTED {
            self.contents.stretches.push(Stretch {
                alarm: alarm.clone(),
                is_held: true,
                from: alarm.since,
                until: Some(until),
            });
        }
    }
}
