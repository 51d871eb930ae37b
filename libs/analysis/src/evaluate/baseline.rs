//! The simple ways of alarming that a profile is compared with, on the same limits.

use alarm_engine::{Refusal, RuleSet, RulesFile, Sensitivity, Settings, Setup, Side, WatchedLimit};

/// The budget is what this many seconds at the emergency value would spend: 50 for SpO2 from 90
/// down to 80.
const BUDGET_SECONDS: f64 = 5.0;

/// Each baseline's name and rules, without and with the limits' own settling times.
pub(super) fn baselines(
    setup: &Setup,
    limits: &[WatchedLimit],
) -> Result<Vec<(String, RuleSet)>, Refusal> {
    let mut baselines = Vec::new();
    for method in [Method::BareLimit, Method::Delay, Method::Budget] {
        for settles in [false, true] {
            let baseline = Baseline { method, settles };
            baselines.push((baseline.name(), baseline.rule_set(setup, limits)?));
        }
    }
    Ok(baselines)
}

#[derive(Clone, Copy)]
struct Baseline {
    method: Method,
    /// It uses the limits' own settling times.
    settles: bool,
}

#[derive(Clone, Copy)]
enum Method {
    BareLimit,
    Delay,
    Budget,
}

impl Baseline {
    fn name(self) -> String {
        let method = match self.method {
            Method::BareLimit => "bare limit",
            Method::Delay => "15 s delay",
            Method::Budget => "depth × time budget",
        };
        if self.settles {
            format!("{method} + settling")
        } else {
            method.to_owned()
        }
    }

    fn rule_set(self, setup: &Setup, limits: &[WatchedLimit]) -> Result<RuleSet, Refusal> {
        let mut text = "measurement.bridge_blanks = true\n".to_owned();
        for (index, limit) in limits.iter().enumerate() {
            text += &self.rule(index, limit);
        }
        let rules = RulesFile::from_toml(&text)?;

        // At the default sensitivity rules run as they are written, whatever the profile's own is.
        let as_written = Settings::default().with_sensitivity(Sensitivity::default());
        setup.clone().with_rules(rules)?.rule_set(&as_written)
    }

    /// The rule for one limit, as a rules file would have it.
    fn rule(self, id: usize, limit: &WatchedLimit) -> String {
        let parameter = limit.parameter;
        let level = limit.limit;
        let side = if limit.side == Side::Low {
            "below"
        } else {
            "above"
        };
        let method = match self.method {
            Method::BareLimit => "method = 'limit'".to_owned(),
            Method::Delay => "method = 'limit'\ndelay = '15s'".to_owned(),
            Method::Budget => {
                let budget = BUDGET_SECONDS * (limit.emergency.unwrap_or(level) - level).abs();
                format!("method = 'integral'\nbudget = {budget:?}")
            }
        };
        let settle = match limit.settle {
            Some(settle) if self.settles => format!("settle = '{}ms'", settle.as_millis()),
            _ => String::new(),
        };

        format!(
            "[[rule]]\n\
             id = '{id}'\n\
             parameter = '{parameter}'\n\
             {side} = {level:?}\n\
             {method}\n\
             {settle}\n"
        )
    }
}
