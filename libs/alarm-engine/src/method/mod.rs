//! The methods by which a rule decides that it holds. Each has a file of its own, with its checks
//! and its wording; the other files hold what the methods share.

mod baseline;
mod change;
mod checks;
mod combined;
mod context;
mod fuzzy;
mod grade;
mod graded;
mod integral;
mod interface;
mod limit;
mod member;
mod members;
mod pattern;
mod run;
mod spacing;
mod step_clock;
mod threshold;
mod zones;

use crate::refusal::Refusal;
use crate::spec::{MethodName, RuleSpec};

pub(crate) use checks::finite;
pub(crate) use context::Context;
pub(crate) use interface::{EarlierRules, Inputs, Method, RuleStatus, Urgency, Verdict};
pub(crate) use run::Run;
pub(crate) use threshold::Threshold;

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
