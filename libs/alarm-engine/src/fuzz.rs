//! Any rules that are accepted can run, and give every event a reason.

use std::sync::OnceLock;

use crate::monitor::Monitor;
use crate::parameter::Parameter;
use crate::profile::{Profile, RulesFile};
use crate::refusal::Refusal;
use crate::rule_set::RuleSet;
use crate::settings::Settings;
use crate::setup::Setup;
use crate::signal::{Reading, Sample};
use crate::time::{Time, secs};

pub(crate) fn rules(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let Ok(rule_set) = rule_set_from(&text) else {
        return;
    };

    let mut monitor = Monitor::new(rule_set);
    for second in 0..60 {
        let at = Time::ZERO + secs(second);
        let reading = Reading::of(100.0 - second as f64);
        for parameter in [Parameter::SPO2, Parameter::HEART_RATE] {
            for event in monitor.handle_sample(Sample::new(parameter, at, reading, secs(1))) {
                assert!(!event.alarm.reason.is_empty());
            }
        }
    }
}

/// Reads `text` as settings or, failing that, as a rules file.
fn rule_set_from(text: &str) -> Result<RuleSet, Refusal> {
    let setup = default_setup();
    if let Ok(settings) = Settings::from_toml(text) {
        return setup.rule_set(&settings);
    }
    let rules = RulesFile::from_toml(text)?;
    setup
        .clone()
        .with_rules(rules)?
        .rule_set(&Settings::default())
}

fn default_setup() -> &'static Setup {
    static SETUP: OnceLock<Setup> = OnceLock::new();
    SETUP.get_or_init(|| {
        Profile::built_in(Profile::DEFAULT)
            .and_then(Setup::new)
            .expect("it is built in")
    })
}
