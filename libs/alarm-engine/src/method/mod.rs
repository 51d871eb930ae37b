//! The methods by which a rule decides that it holds. Each file has one, with its checks and its wording.

mod change;
mod combined;
mod fuzzy;
mod graded;
mod integral;
mod ladder;
mod limit;
mod member;
mod pattern;
mod threshold;
mod zones;

use std::any::Any;
use std::fmt::Debug;
use std::time::Duration;

pub use threshold::Side;
pub(crate) use threshold::Threshold;

use crate::knowledge::Knowledge;
use crate::refusal::{Refusal, refuse};
use crate::spec::{MethodName, RuleSpec};
use crate::track::Tracks;
use crate::{Catalogue, Parameter, Sensitivity, Span};

/// How strongly a rule holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Urgency {
    Usual,
    /// Past the emergency threshold, the bypass or a hard limit.
    Emergency,
}

/// A method's answer to new samples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Verdict {
    pub(crate) holds: Option<Urgency>,
    /// A value is outside its limit, whether or not that is enough yet.
    pub(crate) violating: bool,
    /// The time that the new samples stand for.
    pub(crate) elapsed: Duration,
}

/// What a method may look at.
pub(crate) struct Inputs<'a> {
    pub(crate) tracks: &'a Tracks,
    /// The rules that come before this one, already stepped.
    pub(crate) earlier: &'a [crate::rule::Rule],
}

/// One way of deciding. A value holds the rule's settings and what it remembers of the patient.
pub(crate) trait Method: Any + Debug + Send + Sync + CloneMethod {
    /// Reads the new samples. None if there is none for it: a missing reading adds, resets and clears nothing.
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict>;

    /// The present state in words and numbers.
    fn reason(&self, inputs: &Inputs<'_>) -> String;

    /// The violation that just ended, and why it was not enough.
    fn held_reason(&self) -> String;

    /// What is wrong, such as `spo2_low`, for each parameter that is out of range.
    fn deviations(&self, inputs: &Inputs<'_>) -> Vec<String>;

    /// The longest that a violation which stays as it is can still be held back, if waiting alone will end it.
    fn remaining(&self) -> Option<Duration> {
        None
    }

    /// The single limit that this method watches, if it is that kind.
    fn threshold(&self) -> Option<&Threshold> {
        None
    }

    /// The value past which a violation is an emergency.
    fn emergency(&self) -> Option<f64> {
        None
    }

    /// Each threshold, with the longest that a clean signal can stay past it without the rule holding.
    fn envelope(&self) -> Vec<(f64, Duration)> {
        Vec::new()
    }

    /// The fixed levels that this method compares with.
    fn levels(&self) -> Vec<(Parameter, f64)> {
        let Some(threshold) = self.threshold().filter(|threshold| threshold.is_on_level()) else {
            return Vec::new();
        };
        let mut levels: Vec<f64> = self
            .envelope()
            .into_iter()
            .map(|(level, _)| level)
            .collect();
        if levels.is_empty() {
            levels.extend(
                [Some(threshold.limit), self.emergency()]
                    .into_iter()
                    .flatten(),
            );
        }
        levels
            .into_iter()
            .map(|level| (threshold.parameter, level))
            .collect()
    }

    /// Whether the last reading of `parameter` was outside a limit of this method.
    fn is_violated_by(&self, parameter: Parameter) -> bool {
        self.threshold().is_some_and(|threshold| {
            threshold.parameter == parameter && threshold.violation.ongoing
        })
    }

    fn acknowledge(&mut self) {}

    /// Takes over what `old` remembers, so that changing a setting does not restart a wait.
    fn inherit(&mut self, old: &dyn Any);
}

pub(crate) trait CloneMethod {
    fn clone_method(&self) -> Box<dyn Method>;
}

impl<M: Method + Clone> CloneMethod for M {
    fn clone_method(&self) -> Box<dyn Method> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Method> {
    fn clone(&self) -> Self {
        self.as_ref().clone_method()
    }
}

/// What building a method needs besides the rule's own keys.
pub(crate) struct Context<'a> {
    pub(crate) catalogue: &'a mut Catalogue,
    pub(crate) knowledge: &'a Knowledge,
    pub(crate) sensitivity: Sensitivity,
    /// The ids of the rules that are built already, in order.
    pub(crate) earlier: &'a [String],
}

impl Context<'_> {
    fn scaled(&self, wait: Option<Span>) -> Duration {
        self.sensitivity.scale(wait.unwrap_or_default().0)
    }
}

pub(crate) fn build(
    name: MethodName,
    spec: &RuleSpec,
    context: &mut Context<'_>,
) -> Result<Box<dyn Method>, Refusal> {
    Ok(match name {
        MethodName::Limit => Box::new(limit::Limit::new(spec, context)?),
        MethodName::Graded => Box::new(graded::Graded::new(spec, context)?),
        MethodName::Integral => Box::new(integral::Integral::new(spec, context)?),
        MethodName::Pattern => Box::new(pattern::Pattern::new(spec, context)?),
        MethodName::Change => Box::new(change::Change::new(spec, context)?),
        MethodName::Zones => Box::new(zones::Zones::new(spec, context)?),
        MethodName::Fuzzy => Box::new(fuzzy::Fuzzy::new(spec, context)?),
        MethodName::Combined => Box::new(combined::Combined::new(spec, context)?),
    })
}

fn required<T>(key: &str, value: Option<T>) -> Result<T, Refusal> {
    value.ok_or_else(|| Refusal::new(format!("{key} is missing")))
}

/// TOML allows `nan` and `inf`, and no comparison with either would ever alarm.
pub(crate) fn finite(key: &str, value: f64) -> Result<f64, Refusal> {
    if !value.is_finite() {
        refuse!("{key} is not a number ({value})");
    }
    Ok(value)
}

fn not_negative(key: &str, value: f64) -> Result<f64, Refusal> {
    if finite(key, value)? < 0.0 {
        refuse!("{key} cannot be negative ({value})");
    }
    Ok(value)
}

fn window_of(spec: &RuleSpec) -> Result<Duration, Refusal> {
    match required("window", spec.window)?.0 {
        Duration::ZERO => refuse!("window must be longer than 0 s"),
        window => Ok(window),
    }
}

/// How long something has been true without a break.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Run(Option<Duration>);

impl Run {
    pub(crate) fn advance(&mut self, is_true: bool, elapsed: Duration) {
        self.0 = is_true.then(|| self.length() + elapsed);
    }

    pub(crate) fn length(self) -> Duration {
        self.0.unwrap_or_default()
    }

    fn is_on(self) -> bool {
        self.0.is_some()
    }

    /// No wait at all is over at once, even for a sample that repeats the time of the one before.
    pub(crate) fn is_longer_than(self, wait: Duration) -> bool {
        self.0.is_some_and(|length| length > wait || wait.is_zero())
    }
}
