//! The simple ways of alarming that a profile is compared with, on the same limits.

use std::fmt::Write;

use alarm_engine::{Refusal, RuleSet, RulesFile, Settings, Setup, Side, WatchedLimit};

/// The budget is what this many seconds at the emergency value would spend: 50 for SpO2 from 90 down to 80.
const BUDGET_SECONDS: f64 = 5.0;

/// Each baseline's name and rules, without and with the limits' own settling times.
pub(super) fn baselines(
    setup: &Setup,
    limits: &[WatchedLimit],
) -> Result<Vec<(String, RuleSet)>, Refusal> {
    type Keys = fn(&WatchedLimit) -> String;
    let budget: Keys = |limit| {
        let budget = BUDGET_SECONDS * (limit.emergency.unwrap_or(limit.limit) - limit.limit).abs();
        format!("method = 'integral'\nbudget = {budget:?}")
    };
    let methods: [(&str, Keys); 3] = [
        ("bare limit", |_| "method = 'limit'".into()),
        ("15 s delay", |_| "method = 'limit'\ndelay = '15s'".into()),
        ("depth × time budget", budget),
    ];
    let mut baselines = Vec::new();
    for ((name, keys), settles) in methods
        .into_iter()
        .flat_map(|method| [(method, false), (method, true)])
    {
        let mut text = "measurement.bridge_blanks = true\n".to_owned();
        for (index, limit) in limits.iter().enumerate() {
            let side = if limit.side == Side::Low {
                "below"
            } else {
                "above"
            };
            let settle = limit
                .settle
                .filter(|_| settles)
                .map(|settle| format!("settle = '{}ms'", settle.as_millis()));
            let (parameter, level, keys, settle) = (
                limit.parameter,
                limit.limit,
                keys(limit),
                settle.unwrap_or_default(),
            );
            let _cannot_fail = writeln!(
                text,
                "[[rule]]\nid = '{index}'\nparameter = '{parameter}'\n{side} = {level:?}\n{keys}\n{settle}"
            );
        }
        // At the sensitivity at which rules run as they are written, whatever the profile's own is.
        let as_written = Settings::default().with_sensitivity(Default::default());
        let rules = setup
            .clone()
            .with_rules(RulesFile::from_toml(&text)?)?
            .rule_set(&as_written)?;
        baselines.push((
            if settles {
                format!("{name} + settling")
            } else {
                name.to_owned()
            },
            rules,
        ));
    }
    Ok(baselines)
}
