//! The knowledge base: emergency values, verification intervals and norms, by patient group.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::parameter::Parameter;
use crate::refusal::Refusal;
use crate::side::Side;
use crate::time::Span;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Group {
    #[default]
    Adult,
    Child,
    Newborn,
}

/// What is known about the parameters of one patient group.
#[derive(Clone, Debug, Default, Deserialize)]
pub(crate) struct Knowledge(BTreeMap<Parameter, Entry>);

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    norm: Norm,
    low: Option<Verification>,
    high: Option<Verification>,
}

/// A typical patient's level and minute-to-minute standard deviation.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Norm {
    pub(crate) mean: f64,
    pub(crate) spread: f64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Verification {
    pub(crate) emergency: f64,
    pub(crate) intervals: Vec<Span>,
}

impl Knowledge {
    pub(crate) fn of(group: Group) -> Result<Self, Refusal> {
        let mut groups: BTreeMap<Group, Self> =
            toml::from_str(include_str!("../data/knowledge.toml"))?;
        Ok(groups.remove(&group).unwrap_or_default())
    }

    pub(crate) fn norm(&self, parameter: Parameter) -> Option<Norm> {
        self.0.get(&parameter).map(|entry| entry.norm)
    }

    pub(crate) fn verification(&self, parameter: Parameter, side: Side) -> Option<&Verification> {
        let entry = self.0.get(&parameter)?;
        match side {
            Side::Low => entry.low.as_ref(),
            Side::High => entry.high.as_ref(),
        }
    }
}
