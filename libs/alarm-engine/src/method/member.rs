//! One parameter of a `zones` or `fuzzy` rule, with its hard and soft limits.

use std::fmt;
use std::time::Duration;

use super::run::Run;
use crate::parameter::Parameter;
use crate::quantity::Quantity;
use crate::refusal::{Refusal, refuse};
use crate::side::Side;
use crate::spec::{BandSpec, Measurement, ZoneSpec};
use crate::tracks::Tracks;

#[derive(Clone, Debug)]
pub(super) struct Member {
    pub(super) parameter: Parameter,
    quantity: Quantity,
    hard: Band,
    soft: Band,
    pub(super) state: MemberState,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MemberState {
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

impl Member {
    pub(super) fn new(
        parameter: Parameter,
        quantity: Quantity,
        zone: &ZoneSpec,
        soft_percent: Option<f64>,
    ) -> Result<Self, Refusal> {
        let hard = Band::checked("hard", &zone.hard)?;
        if hard.low.is_infinite() && hard.high.is_infinite() {
            refuse!("hard needs a limit on at least one side");
        }

        let soft = match (&zone.soft, soft_percent) {
            (Some(soft), _) => Band::checked("soft", soft)?,
            (None, Some(percent)) => hard.narrowed(percent, &quantity),
            (None, None) => refuse!("soft is missing, and the rule has no soft_percent"),
        };
        // A side with a hard limit and no soft one has no soft zone.
        let soft = soft.or(hard);
        if soft.low < hard.low || soft.high > hard.high || soft.low > soft.high {
            refuse!("the soft limits {soft} must be inside the hard limits {hard}");
        }
        Ok(Self {
            parameter,
            quantity,
            hard,
            soft,
            state: MemberState::default(),
        })
    }

    /// Follows the parameter's new sample, if there is one.
    pub(super) fn observe(&mut self, tracks: &Tracks, measurement: Measurement) {
        let state = &mut self.state;
        let Some(measured) = tracks.fresh(self.parameter) else {
            state.fresh = None;
            return;
        };
        let value = measured.read(measurement);
        let side = self.soft.side_passed_by(value);
        let is_outside_hard = side.is_some_and(|side| side.is_past(value, self.hard.limit(side)));

        state.fresh = Some(measured.weight);
        state.value = Some(value);
        state.side = side;
        state.outward_slope = side.map_or(0.0, |side| side.outward() * measured.fast.slope);
        state.outside_soft.advance(side.is_some(), measured.weight);
        state.outside_hard.advance(is_outside_hard, measured.weight);
        if !is_outside_hard {
            state.held = Duration::ZERO;
        }
    }

    /// 0 inside the soft limits, 1 beyond the hard ones, and linear between.
    pub(super) fn membership(&self) -> f64 {
        let (Some(side), Some(value)) = (self.state.side, self.state.value) else {
            return 0.0;
        };
        let soft = self.soft.limit(side);
        let hard = self.hard.limit(side);
        (side.depth(value, soft) / side.depth(hard, soft)).min(1.0)
    }

    /// What is wrong with it, such as `spo2_low`, if it is outside its soft limits.
    pub(super) fn deviation(&self) -> Option<String> {
        self.state.side.map(|side| side.condition(self.parameter))
    }

    /// Every limit that it has.
    pub(super) fn levels(&self) -> Vec<f64> {
        let mut levels = vec![self.hard.low, self.hard.high, self.soft.low, self.soft.high];
        levels.retain(|level| level.is_finite());
        levels
    }

    /// Its value, and the limit that this is past. None before its first sample.
    pub(super) fn describe(&self) -> Option<String> {
        let value = self.state.value?;
        let Some(side) = self.state.side else {
            return Some(self.quantity.reading(value));
        };
        let is_outside_hard = self.state.outside_hard.is_on();
        let zone = if is_outside_hard { "hard" } else { "soft" };
        let band = if is_outside_hard {
            self.hard
        } else {
            self.soft
        };
        let limit = band.limit(side);
        Some(format!(
            "{}, {} its {zone} limit of {}",
            self.quantity.beside(value, limit),
            side.word(),
            self.quantity.threshold(limit)
        ))
    }
}

/// A low and a high limit. A side without a limit is infinite.
#[derive(Clone, Copy, Debug)]
struct Band {
    low: f64,
    high: f64,
}

impl Band {
    fn checked(key: &str, spec: &BandSpec) -> Result<Self, Refusal> {
        let [low, high] = spec.ends();
        if low.is_nan() || high.is_nan() {
            refuse!("{key} has a value that is not a number");
        }
        if low >= high {
            refuse!("{key} must give the low limit first, but {low} is not below {high}");
        }
        Ok(Self { low, high })
    }

    fn limit(self, side: Side) -> f64 {
        match side {
            Side::Low => self.low,
            Side::High => self.high,
        }
    }

    fn side_passed_by(self, value: f64) -> Option<Side> {
        if Side::Low.is_past(value, self.low) {
            Some(Side::Low)
        } else if Side::High.is_past(value, self.high) {
            Some(Side::High)
        } else {
            None
        }
    }

    /// These limits, with `fallback`'s on a side that has none.
    fn or(self, fallback: Self) -> Self {
        Self {
            low: if self.low.is_finite() {
                self.low
            } else {
                fallback.low
            },
            high: if self.high.is_finite() {
                self.high
            } else {
                fallback.high
            },
        }
    }

    /// Each limit moved inward by `percent` of the band's width. On an open side the width is
    /// measured to the end of what a sensor can report.
    fn narrowed(self, percent: f64, quantity: &Quantity) -> Self {
        let [low, high] = quantity.range;
        let closed = self.or(Self { low, high });
        let margin = (closed.high - closed.low) * percent / 100.0;
        Self {
            low: self.low + margin,
            high: self.high - margin,
        }
    }
}

impl fmt::Display for Band {
    /// As in a rules file: `[40.0, 140.0]`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{:?}, {:?}]", self.low, self.high)
    }
}
