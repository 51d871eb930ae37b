//! Any rules that are accepted can run, and give every event a reason.

use crate::monitor::Monitor;
use crate::parameter::Parameter;
use crate::profile::{Profile, RulesFile};
use crate::settings::Settings;
use crate::setup::Setup;
use crate::signal::{Reading, Sample};
use crate::time::{Time, secs};

pub(crate) fn rules(bytes: &[u8]) {
    static SETUP: std::sync::OnceLock<Option<Setup>> = std::sync::OnceLock::new();
    let setup = SETUP
        .get_or_init(|| {
            Profile::built_in(Profile::DEFAULT)
                .and_then(Setup::new)
                .ok()
        })
        .clone()
        .expect("it is built in");
    let text = String::from_utf8_lossy(bytes);
    let built = match Settings::from_toml(&text) {
        Ok(settings) => setup.rule_set(&settings),
        Err(_) => RulesFile::from_toml(&text)
            .and_then(|rules| setup.with_rules(rules)?.rule_set(&Settings::default())),
    };
    let Ok(mut monitor) = built.map(Monitor::new) else {
        return;
    };
    for (second, parameter) in
        (0..60).flat_map(|second| [(second, Parameter::SPO2), (second, Parameter::HEART_RATE)])
    {
        let sample = Sample::new(
            parameter,
            Time::ZERO + secs(second),
            Reading::of(100.0 - second as f64),
            secs(1),
        );
        assert!(
            monitor
                .handle_sample(sample)
                .iter()
                .all(|event| !event.alarm.reason.is_empty())
        );
    }
}
