//! The whole engine in one piece, for use without actors.

use std::collections::BTreeMap;

use crate::alarm::Event;
use crate::indicator::Indicator;
use crate::parameter::Parameter;
use crate::rule_set::RuleSet;
use crate::selector::Selector;
use crate::signal::Sample;
use crate::time::Time;
use crate::window::{Processed, Processor};

/// The selector, the processors and the indicator, wired as a bed wires them.
#[derive(Debug)]
pub struct Monitor {
    selector: Selector,
    /// Each parameter's slow and fast processor.
    processors: BTreeMap<Parameter, [Processor; 2]>,
    indicator: Indicator,
}

impl Monitor {
    /// A monitor that has seen nothing yet.
    pub fn new(rule_set: RuleSet) -> Self {
        let selector = Selector::new(rule_set.catalogue().clone());
        Self {
            selector,
            processors: BTreeMap::new(),
            indicator: Indicator::new(rule_set),
        }
    }

    /// Takes the next sample. It is judged once a later one, or a later time, shows that its
    /// instant is complete.
    pub fn handle_sample(&mut self, sample: Sample) -> Vec<Event> {
        if let Some((at, samples)) = self.selector.handle_sample(sample) {
            self.process(at, &samples);
        }
        self.indicator.take_events()
    }

    /// Tells the monitor that no sample from before `now` is still to come.
    pub fn handle_time(&mut self, now: Time) -> Vec<Event> {
        if let Some((at, samples)) = self.selector.handle_time(now) {
            self.process(at, &samples);
        }
        self.indicator.handle_time(now);
        self.indicator.take_events()
    }

    /// The recording ended at `last`.
    pub fn handle_end(&mut self, last: Time) -> Vec<Event> {
        let mut events = self.handle_time(last.just_after());
        self.indicator.handle_end();
        events.extend(self.indicator.take_events());
        events
    }

    fn process(&mut self, at: Time, samples: &[Sample]) {
        let [slow_window, fast_window] = self.indicator.rule_set().windows();
        let mut processed = Vec::with_capacity(samples.len());
        for sample in samples {
            let [slow, fast] = self
                .processors
                .entry(sample.parameter)
                .or_insert_with(|| [Processor::new(slow_window), Processor::new(fast_window)]);
            processed.push(Processed {
                sample: *sample,
                slow: slow.handle_sample(sample),
                fast: fast.handle_sample(sample),
            });
        }
        self.indicator.handle_samples(at, &processed);
    }

    /// The indicator, to read the present state from.
    pub fn indicator(&self) -> &Indicator {
        &self.indicator
    }

    /// The indicator, to acknowledge an alarm or change limits.
    pub fn indicator_mut(&mut self) -> &mut Indicator {
        &mut self.indicator
    }
}
