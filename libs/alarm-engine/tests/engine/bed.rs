//! A bed that tests feed second by second.

use std::time::Duration;

use wardwatch_alarm_engine::*;

pub(crate) const OFF: Reading = Reading::Missing(Absence::Disconnected);
pub(crate) const BLANK: Reading = Reading::Missing(Absence::Blank);

pub(crate) fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub(crate) fn setup(profile: &str) -> Setup {
    Setup::new(Profile::built_in(profile).unwrap()).unwrap()
}

pub(crate) fn settings(text: &str) -> Settings {
    Settings::from_toml(text).unwrap()
}

pub(crate) fn with_rules(text: &str) -> Result<Setup, Refusal> {
    setup("adult-ward").with_rules(RulesFile::from_toml(text)?)
}

pub(crate) struct Bed {
    pub(crate) monitor: Monitor,
    pub(crate) events: Vec<Event>,
    /// When the next sample is taken.
    pub(crate) now: Time,
    pub(crate) period: Duration,
}

impl Bed {
    pub(crate) fn new(rule_set: RuleSet) -> Self {
        Self {
            monitor: Monitor::new(rule_set),
            events: Vec::new(),
            now: Time::ZERO,
            period: secs(1),
        }
    }

    pub(crate) fn of(profile: &str, chosen: &str) -> Self {
        Self::new(setup(profile).rule_set(&settings(chosen)).unwrap())
    }

    pub(crate) fn with_rules(text: &str) -> Self {
        let setup = with_rules(text).unwrap();
        Self::new(setup.rule_set(&Settings::default()).unwrap())
    }

    /// A bed with one rule, whose keys are separated by semicolons.
    pub(crate) fn with_rule(keys: &str) -> Self {
        Self::with_rules(&format!("[[rule]]\nid = 'r'\n{}", keys.replace(';', "\n")))
    }

    pub(crate) fn sample(&mut self, readings: &[(&str, Reading)]) {
        for (name, reading) in readings {
            let sample = Sample::new(name.parse().unwrap(), self.now, *reading, self.period);
            self.events.extend(self.monitor.handle_sample(sample));
        }
        self.events
            .extend(self.monitor.handle_time(self.now.just_after()));
        self.now = self.now + self.period;
    }

    pub(crate) fn repeat(&mut self, count: usize, readings: &[(&str, Reading)]) -> &mut Self {
        for _ in 0..count {
            self.sample(readings);
        }
        self
    }

    /// Each pair is a value and the number of samples that have it.
    pub(crate) fn feed(&mut self, name: &str, steps: &[(f64, usize)]) -> &mut Self {
        for (value, count) in steps {
            self.repeat(*count, &[(name, Reading::of(*value))]);
        }
        self
    }

    pub(crate) fn hold(&mut self, count: usize, values: &[(&str, f64)]) -> &mut Self {
        let readings: Vec<_> = values
            .iter()
            .map(|(name, value)| (*name, Reading::of(*value)))
            .collect();
        self.repeat(count, &readings)
    }

    pub(crate) fn ramp(&mut self, name: &str, from: f64, step: f64, count: u32) -> &mut Self {
        for index in 0..count {
            let value = from + step * f64::from(index);
            self.sample(&[(name, Reading::of(value))]);
        }
        self
    }

    /// Acknowledges every alarm that is up.
    pub(crate) fn acknowledge_all(&mut self) {
        let indicator = self.monitor.indicator_mut();
        for alarm in indicator.alarms() {
            indicator.handle_acknowledge(alarm.id);
        }
    }

    /// The alarms that are up.
    pub(crate) fn alarms(&self) -> Vec<Alarm> {
        self.monitor.indicator().alarms()
    }

    /// "44 raised high, 60 cleared": what happened to alarms, held violations aside.
    pub(crate) fn story(&self) -> String {
        let mut parts = Vec::new();
        for event in &self.events {
            let second = event.at.seconds();
            let priority = event.alarm.priority;
            match event.transition {
                Transition::Raised => parts.push(format!("{second} raised {priority}")),
                Transition::Changed => parts.push(format!("{second} changed {priority}")),
                Transition::Cleared => parts.push(format!("{second} cleared")),
                Transition::Held => {}
            }
        }
        parts.join(", ")
    }

    pub(crate) fn all(&self, transition: Transition) -> Vec<&Alarm> {
        self.events
            .iter()
            .filter(|event| event.transition == transition)
            .map(|event| &event.alarm)
            .collect()
    }

    pub(crate) fn first_alarm(&self) -> Option<Time> {
        self.events
            .iter()
            .find(|event| event.transition == Transition::Raised)
            .map(|event| event.at)
    }

    pub(crate) fn priority(&self, kind: Kind) -> Option<Priority> {
        self.alarms()
            .iter()
            .filter(|alarm| alarm.kind == kind)
            .map(|alarm| alarm.priority)
            .max()
    }
}
