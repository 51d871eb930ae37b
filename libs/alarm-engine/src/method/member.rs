//! One parameter of a `zones` or `fuzzy` rule, with its hard and soft limits.

use std::time::Duration;

use super::checks::{finite, required};
use super::context::Context;
use super::run::Run;
use super::threshold::describe;
use crate::parameter::Parameter;
use crate::quantity::Quantity;
use crate::refusal::{Refusal, refuse};
use crate::side::Side;
use crate::spec::{Measurement, RuleSpec, ZoneSpec};
use crate::time::Time;
use crate::tracks::Tracks;

#[derive(Clone, Debug)]
pub(super) struct Members {
    pub(super) all: Vec<Member>,
    measurement: Measurement,
    last_step: Option<Time>,
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    pub(super) parameter: Parameter,
    quantity: Quantity,
    /// Low and high; infinite where there is no limit.
    hard: [f64; 2],
    soft: [f64; 2],
    pub(super) state: State,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct State {
    value: Option<f64>,
    /// The side on which it is outside its soft limits, or further.
    pub(super) side: Option<Side>,
    /// Positive while the trend leads further out.
    pub(super) outward_slope: f64,
    pub(super) outside_soft: Run,
    pub(super) outside_hard: Run,
    /// The time that its new sample stands for, in a step in which it has one.
    pub(super) fresh: Option<Duration>,
    /// How long this hard violation has been held back for improving.
    pub(super) held: Duration,
}

impl Members {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let measurement = spec.measurement.unwrap_or_default();
        let percent = spec
            .soft_percent
            .map(|percent| finite("soft_percent", percent))
            .transpose()?;
        if let Some(percent) = percent.filter(|percent| !(0.0..50.0).contains(percent)) {
            refuse!("soft_percent must be from 0 to under 50, not {percent}");
        }
        let mut all = Vec::new();
        for (parameter, zone) in required(
            "limits",
            spec.limits.as_ref().filter(|limits| !limits.is_empty()),
        )? {
            let quantity = describe(context.catalogue.require(*parameter)?, measurement);
            let member = Member::new(*parameter, quantity, zone, percent);
            all.push(member.map_err(|refusal| refusal.within(format!("limits.{parameter}")))?);
        }
        Ok(Self {
            all,
            measurement,
            last_step: None,
        })
    }

    /// Follows the new samples, and gives the time they stand for. None if there are none.
    pub(super) fn observe(&mut self, tracks: &Tracks) -> Option<Duration> {
        for member in &mut self.all {
            member.observe(tracks, self.measurement);
        }
        let longest = self
            .all
            .iter()
            .filter_map(|member| member.state.fresh)
            .max()?;
        // Members that report in turn must not each count the same second.
        let since_last = self
            .last_step
            .replace(tracks.now())
            .map(|last| tracks.now() - last);
        Some(since_last.map_or(longest, |since| since.min(longest)))
    }

    pub(super) fn deviating(&self) -> impl Iterator<Item = &Member> {
        self.all.iter().filter(|member| member.state.side.is_some())
    }

    pub(super) fn deviations(&self) -> Vec<String> {
        let name = |member: &Member| {
            Some(format!(
                "{}_{}",
                member.parameter,
                member.state.side?.as_str()
            ))
        };
        self.all.iter().filter_map(name).collect()
    }

    /// Each deviation in words or, with none, each value.
    pub(super) fn describe(&self) -> String {
        let any = self.deviating().next().is_some();
        let shown = self
            .all
            .iter()
            .filter(|member| member.state.side.is_some() || !any);
        shown
            .filter_map(Member::describe)
            .collect::<Vec<_>>()
            .join("; ")
    }

    pub(super) fn levels(&self) -> Vec<(Parameter, f64)> {
        let of_member = |member: &Member| {
            [member.hard, member.soft]
                .concat()
                .into_iter()
                .zip([member.parameter; 4])
        };
        self.all
            .iter()
            .flat_map(of_member)
            .filter(|(level, _)| level.is_finite())
            .map(|(level, of)| (of, level))
            .collect()
    }

    pub(super) fn is_violated_by(&self, parameter: Parameter) -> bool {
        self.all
            .iter()
            .any(|member| member.parameter == parameter && member.state.outside_hard.is_on())
    }

    pub(super) fn inherit(&mut self, old: &Self) {
        for member in &mut self.all {
            if let Some(old) = old.all.iter().find(|old| old.parameter == member.parameter) {
                member.state = old.state;
            }
        }
    }
}

impl Member {
    fn new(
        parameter: Parameter,
        quantity: Quantity,
        zone: &ZoneSpec,
        percent: Option<f64>,
    ) -> Result<Self, Refusal> {
        let hard = checked("hard", zone.hard.ends())?;
        if hard.iter().all(|end| end.is_infinite()) {
            refuse!("hard needs a limit on at least one side");
        }
        let soft = match (&zone.soft, percent) {
            (Some(soft), _) => checked("soft", soft.ends())?,
            (None, Some(percent)) => {
                // An open side's share is measured to the end of what a sensor can report.
                let range = |end: usize| {
                    if hard[end].is_finite() {
                        hard[end]
                    } else {
                        quantity.range[end]
                    }
                };
                let margin = (range(1) - range(0)) * percent / 100.0;
                [hard[0] + margin, hard[1] - margin]
            }
            (None, None) => refuse!("soft is missing, and the rule has no soft_percent"),
        };
        // A side with a hard limit and no soft one has no soft zone.
        let soft = [0, 1].map(|end| {
            if soft[end].is_finite() {
                soft[end]
            } else {
                hard[end]
            }
        });
        if soft[0] < hard[0] || soft[1] > hard[1] || soft[0] > soft[1] {
            refuse!("the soft limits {soft:?} must be inside the hard limits {hard:?}");
        }
        Ok(Self {
            parameter,
            quantity,
            hard,
            soft,
            state: State::default(),
        })
    }

    fn observe(&mut self, tracks: &Tracks, measurement: Measurement) {
        let measured = tracks.fresh(self.parameter);
        self.state.fresh = measured.map(|measured| measured.weight);
        let Some(measured) = measured else { return };
        let value = measured.read(measurement);
        let side = [Side::Low, Side::High]
            .into_iter()
            .find(|side| side.depth(value, self.soft[*side as usize]) > 0.0);
        let hard = side.is_some_and(|side| side.depth(value, self.hard[side as usize]) > 0.0);
        let state = &mut self.state;
        state.outside_soft.advance(side.is_some(), measured.weight);
        state.outside_hard.advance(hard, measured.weight);
        state.outward_slope = side.map_or(0.0, |side| side.outward() * measured.fast.slope);
        (state.value, state.side) = (Some(value), side);
        if !hard {
            state.held = Duration::ZERO;
        }
    }

    /// 0 inside the soft limits, 1 beyond the hard ones, and linear between.
    pub(super) fn membership(&self) -> f64 {
        let (Some(side), Some(value)) = (self.state.side, self.state.value) else {
            return 0.0;
        };
        let (soft, hard) = (self.soft[side as usize], self.hard[side as usize]);
        (side.depth(value, soft) / side.depth(hard, soft)).min(1.0)
    }

    fn describe(&self) -> Option<String> {
        let value = self.state.value?;
        let Some(side) = self.state.side else {
            return Some(self.quantity.reading(value));
        };
        let (zone, limits) = if self.state.outside_hard.is_on() {
            ("hard", self.hard)
        } else {
            ("soft", self.soft)
        };
        let limit = limits[side as usize];
        let (value, limit) = (
            self.quantity.beside(value, limit),
            self.quantity.threshold(limit),
        );
        Some(format!(
            "{value}, {} its {zone} limit of {limit}",
            side.word()
        ))
    }
}

fn checked(key: &str, [low, high]: [f64; 2]) -> Result<[f64; 2], Refusal> {
    if low.is_nan() || high.is_nan() {
        refuse!("{key} has a value that is not a number");
    }
    if low >= high {
        refuse!("{key} must give the low limit first, but {low} is not below {high}");
    }
    Ok([low, high])
}
