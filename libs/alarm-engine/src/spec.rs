//! A rule as it is written in a file, before anything has been checked.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::alarm::{Kind, Priority};
use crate::parameter::Parameter;
use crate::sensitivity::Sensitivity;
use crate::time::Span;

/// Declares the keys once, so that merging and listing them cannot miss one.
macro_rules! rule_spec {
    ($($(#[$attribute:meta])* $key:ident: $type:ty,)*) => {
        #[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct RuleSpec {
            $(
                $(#[$attribute])*
                #[serde(skip_serializing_if = "Option::is_none")]
                pub(crate) $key: Option<$type>,
            )*
        }

        impl RuleSpec {
            pub(crate) fn given_keys(&self) -> Vec<&'static str> {
                let mut keys = Vec::new();
                $(
                    if self.$key.is_some() {
                        keys.push(stringify!($key));
                    }
                )*
                keys
            }

            /// These keys, with `fallback`'s for those that are not given.
            pub(crate) fn or(&self, fallback: &Self) -> Self {
                Self { $($key: self.$key.clone().or_else(|| fallback.$key.clone()),)* }
            }
        }
    };
}

rule_spec! {
    #[serde(alias = "name")]
    id: String,
    description: String,
    method: MethodName,
    kind: Kind,
    condition: String,
    priority: RulePriority,
    emergency_priority: Priority,
    min_sensitivity: Sensitivity,
    clear_after: Span,
    settle: Span,
    spot_after: Span,
    parameter: Parameter,
    measurement: Measurement,
    above: f64,
    below: f64,
    delay: Span,
    hold_while_recovering: Span,
    emergency: f64,
    intervals: Vec<Span>,
    middle: f64,
    spacing: Spacing,
    decrement: f64,
    anchor: Anchor,
    instability: bool,
    poor_signal_stretch: f64,
    budget: f64,
    min_duration: Span,
    bypass: f64,
    count: u16,
    window: Span,
    min_steepness: f64,
    change: f64,
    direction: Direction,
    limits: BTreeMap<Parameter, ZoneSpec>,
    soft_percent: f64,
    worsening_only: bool,
    soft_at: f64,
    hard_at: f64,
    of: Vec<String>,
    at_least: usize,
}

impl RuleSpec {
    /// Whether `sensitivity` is below the least at which this rule is watched.
    pub(crate) fn is_off_at(&self, sensitivity: Sensitivity) -> bool {
        self.min_sensitivity
            .is_some_and(|least| sensitivity < least)
    }

    /// This rule, with `method` unless it names one itself.
    pub(crate) fn or_method(mut self, method: MethodName) -> Self {
        self.method = self.method.or(Some(method));
        self
    }

    /// Whether this rule's emergency value is the knowledge base's.
    pub(crate) fn takes_known_emergency(&self) -> bool {
        self.method == Some(MethodName::Graded)
            && self.emergency.is_none()
            && self.anchor != Some(Anchor::Baseline)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MethodName {
    Limit,
    Graded,
    Integral,
    Pattern,
    Change,
    Zones,
    Fuzzy,
    Combined,
}

/// The keys that a rule may have whatever its method is.
const COMMON_KEYS: &[&str] = &[
    "id",
    "description",
    "method",
    "kind",
    "condition",
    "priority",
    "min_sensitivity",
    "clear_after",
    "settle",
];

impl MethodName {
    /// Whether `key` means anything to this method. A key that would be ignored is refused instead.
    pub(crate) fn takes(self, key: &str) -> bool {
        COMMON_KEYS.contains(&key) || self.own_keys().contains(&key)
    }

    fn own_keys(self) -> &'static [&'static str] {
        match self {
            Self::Limit => &[
                "parameter",
                "measurement",
                "above",
                "below",
                "spot_after",
                "delay",
                "hold_while_recovering",
            ],
            Self::Graded => &[
                "parameter",
                "measurement",
                "above",
                "below",
                "spot_after",
                "emergency",
                "emergency_priority",
                "intervals",
                "middle",
                "spacing",
                "decrement",
                "anchor",
                "instability",
                "poor_signal_stretch",
            ],
            Self::Integral => &[
                "parameter",
                "measurement",
                "above",
                "below",
                "spot_after",
                "budget",
                "min_duration",
                "bypass",
                "emergency_priority",
            ],
            Self::Pattern => &[
                "parameter",
                "measurement",
                "above",
                "below",
                "count",
                "min_duration",
                "window",
                "min_steepness",
            ],
            Self::Change => &[
                "parameter",
                "measurement",
                "change",
                "window",
                "direction",
                "delay",
            ],
            Self::Zones => &[
                "limits",
                "measurement",
                "soft_percent",
                "delay",
                "worsening_only",
                "hold_while_recovering",
                "emergency_priority",
            ],
            Self::Fuzzy => &[
                "limits",
                "measurement",
                "soft_percent",
                "delay",
                "soft_at",
                "hard_at",
                "emergency_priority",
            ],
            Self::Combined => &["of", "at_least"],
        }
    }

    /// The name as it is spelt in files.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Limit => "limit",
            Self::Graded => "graded",
            Self::Integral => "integral",
            Self::Pattern => "pattern",
            Self::Change => "change",
            Self::Zones => "zones",
            Self::Fuzzy => "fuzzy",
            Self::Combined => "combined",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RulePriority {
    High,
    Medium,
    Low,
    /// The rule only feeds a combined rule.
    None,
}

impl RulePriority {
    pub(crate) fn alarm_priority(self) -> Option<Priority> {
        match self {
            Self::High => Some(Priority::High),
            Self::Medium => Some(Priority::Medium),
            Self::Low => Some(Priority::Low),
            Self::None => None,
        }
    }
}

/// Which of a parameter's parallel measurements a rule reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Measurement {
    #[default]
    Raw,
    Slow,
    Fast,
    Spread,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Spacing {
    Even,
    Geometric,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Anchor {
    Limit,
    Baseline,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Direction {
    #[default]
    Either,
    Rising,
    Falling,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ZoneSpec {
    pub(crate) hard: BandSpec,
    pub(crate) soft: Option<BandSpec>,
}

/// `[40, 140]`; for one side only, `{ low = 85 }` or `[85, inf]`.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "limits must be two numbers, [low, high], or { low = … } or { high = … }"
)]
pub(crate) enum BandSpec {
    Both([f64; 2]),
    Sides { low: Option<f64>, high: Option<f64> },
}

impl BandSpec {
    /// Low and high, infinite where there is no limit.
    pub(crate) fn ends(&self) -> [f64; 2] {
        match self {
            Self::Both(ends) => *ends,
            Self::Sides { low, high } => [
                low.unwrap_or(f64::NEG_INFINITY),
                high.unwrap_or(f64::INFINITY),
            ],
        }
    }
}
