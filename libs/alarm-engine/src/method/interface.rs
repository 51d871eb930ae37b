//! What every method is given, and what it answers.

use std::any::Any;
use std::fmt;
use std::time::Duration;

use super::threshold::Threshold;
use crate::parameter::Parameter;
use crate::tracks::Tracks;

/// One way of deciding. A value holds the rule's settings and what it remembers of the patient.
pub(crate) trait Method: Any + fmt::Debug + Send + Sync + CloneMethod {
    /// Reads the new samples. None if there is none for it: a missing reading adds, resets and
    /// clears nothing.
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict>;

    /// The present state in words and numbers.
    fn reason(&self, inputs: &Inputs<'_>) -> String;

    /// The violation that just ended, and why it was not enough.
    fn held_reason(&self) -> String;

    /// What is wrong, such as `spo2_low`, for each parameter that is out of range.
    fn deviations(&self, inputs: &Inputs<'_>) -> Vec<String>;

    /// The longest that a violation which stays as it is can still be held back, if waiting alone
    /// will end it.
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

    /// Each threshold, with the longest that a clean signal can stay past it without the rule
    /// holding.
    fn envelope(&self) -> Vec<(f64, Duration)> {
        Vec::new()
    }

    /// The fixed levels that this method compares `parameter` with.
    fn levels(&self, parameter: Parameter) -> Vec<f64> {
        let Some(threshold) = self.threshold() else {
            return Vec::new();
        };
        if !threshold.is_on_level() || threshold.parameter != parameter {
            return Vec::new();
        }

        let envelope = self.envelope();
        if !envelope.is_empty() {
            return envelope.into_iter().map(|(level, _)| level).collect();
        }
        let mut levels = vec![threshold.limit];
        if let Some(emergency) = self.emergency() {
            levels.push(emergency);
        }
        levels
    }

    /// Whether the last reading of `parameter` was outside a limit of this method.
    fn is_violated_by(&self, parameter: Parameter) -> bool {
        self.threshold().is_some_and(|threshold| {
            threshold.parameter == parameter && threshold.violation.ongoing
        })
    }

    /// Somebody has seen the alarm, so earlier violations no longer count toward the next.
    fn acknowledge(&mut self) {}

    /// Takes over what `old` remembers, so that changing a setting does not restart a wait.
    fn inherit(&mut self, old: &dyn Any);
}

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
    /// None while the rule does not hold.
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
    pub(crate) earlier: &'a dyn EarlierRules,
}

/// Lets a `combined` method read the rules that it combines, each of which holds a method itself.
pub(crate) trait EarlierRules {
    /// How the rule at this place in the rule set stands.
    fn status(&self, index: usize) -> RuleStatus<'_>;
}

/// How a rule stands after its latest step.
#[derive(Clone, Copy)]
pub(crate) struct RuleStatus<'a> {
    pub(crate) method: &'a dyn Method,
    pub(crate) holds: bool,
    pub(crate) is_violated: bool,
    /// The time that this step's samples stand for, if the rule had any.
    pub(crate) just_elapsed: Option<Duration>,
}

/// Lets a boxed method be cloned.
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
