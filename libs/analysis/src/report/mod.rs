//! One self-contained page about a replay: traces, limits, alarms and held violations.

mod chart;
mod page;
mod trace;

use std::collections::BTreeMap;

use alarm_engine::{
    Alarm, Event, Parameter, Priority, RuleSet, Sample, Selector, Time, Transition,
};

use self::chart::Chart;
use self::trace::Trace;

/// Of alarms, and of held violations. Beyond this they are only counted, so that the page still opens.
const MOST_LISTED: usize = 5000;

/// Collects what a replay's report shows.
#[derive(Debug)]
pub struct Report {
    title: String,
    rules: RuleSet,
    selector: Selector,
    traces: BTreeMap<Parameter, Trace>,
    stretches: Vec<Stretch>,
    /// By alarm id: the index of its present stretch.
    open: BTreeMap<u64, usize>,
    /// How many alarm stretches and held violations there were, listed or not.
    counts: [usize; 2],
    end: Time,
}

/// An alarm at one priority, or a held violation.
#[derive(Debug)]
struct Stretch {
    alarm: Alarm,
    is_held: bool,
    from: Time,
    /// None if it was still up at the end.
    until: Option<Time>,
}

impl Stretch {
    fn priority(&self) -> Option<Priority> {
        (!self.is_held).then_some(self.alarm.priority)
    }
}

impl Report {
    /// An empty report on a replay with these `rules`.
    pub fn new(title: &str, rules: &RuleSet) -> Self {
        let selector = Selector::new(rules.catalogue().clone());
        let (traces, stretches, open) = Default::default();
        Self {
            title: title.to_owned(),
            rules: rules.clone(),
            selector,
            traces,
            stretches,
            open,
            counts: [0; 2],
            end: Time::ZERO,
        }
    }

    pub(crate) fn handle_sample(&mut self, sample: Sample) {
        let complete = self.selector.handle_sample(sample);
        self.draw(complete);
    }

    pub(crate) fn handle_end(&mut self, end: Time) {
        let complete = self.selector.handle_time(end.just_after());
        self.draw(complete);
        self.end = end;
    }

    fn draw(&mut self, instant: Option<(Time, Vec<Sample>)>) {
        for sample in instant.iter().flat_map(|(_, samples)| samples) {
            self.traces
                .entry(sample.parameter)
                .or_insert_with(Trace::new)
                .add(sample);
        }
    }

    pub(crate) fn handle_event(
        &mut self,
        Event {
            at,
            transition,
            alarm,
            ..
        }: &Event,
    ) {
        if let Some(index) = self.open.remove(&alarm.id) {
            self.stretches[index].until = Some(*at);
        }
        let (is_held, from, until) = match transition {
            Transition::Raised | Transition::Changed => (false, *at, None),
            Transition::Held => (true, alarm.since, Some(*at)),
            Transition::Cleared => return,
        };
        self.counts[usize::from(is_held)] += 1;
        if self.counts[usize::from(is_held)] <= MOST_LISTED {
            self.open
                .extend((!is_held).then_some((alarm.id, self.stretches.len())));
            self.stretches.push(Stretch {
                alarm: alarm.clone(),
                is_held,
                from,
                until,
            });
        }
    }

    /// The chart of the whole recording, as an SVG file.
    pub fn svg(&self) -> String {
        Chart::draw(self, 0.0..self.end.seconds().max(1.0), None)
    }

    /// The whole report, as an HTML file that needs no other file and no script.
    pub fn html(&self) -> String {
        page::html(self)
    }
}
