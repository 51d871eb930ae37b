//! One limit on one parameter, and the violation of it that is going on or has just ended.

use std::time::Duration;

use super::checks::{finite, required};
use super::context::Context;
use super::run::Run;
use crate::parameter::Parameter;
use crate::quantity::Quantity;
use crate::refusal::{Refusal, refuse};
use crate::side::Side;
use crate::spec::{Measurement, RuleSpec};
use crate::time::Span;
use crate::track::Measured;
use crate::tracks::Tracks;

#[derive(Clone, Debug)]
pub(crate) struct Threshold {
    pub(crate) parameter: Parameter,
    pub(crate) quantity: Quantity,
    pub(crate) measurement: Measurement,
    pub(crate) side: Side,
    pub(crate) limit: f64,
    pub(crate) violation: Violation,
}

/// A violation is kept after it ends, until the next one begins, so that it can still be described.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Violation {
    pub(crate) ongoing: bool,
    /// The latest sample is its first.
    pub(super) is_new: bool,
    pub(super) run: Run,
    /// The value that was furthest out.
    worst: f64,
    /// The latest value, inside the limit or not.
    pub(crate) latest: f64,
}

impl Threshold {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let parameter = required("parameter", spec.parameter)?;
        let measurement = spec.measurement.unwrap_or_default();
        let quantity = quantity_as_measured(context.catalogue.require(parameter)?, measurement);
        let (side, limit) = match (spec.above, spec.below) {
            (Some(limit), None) => (Side::High, finite("above", limit)?),
            (None, Some(limit)) => (Side::Low, finite("below", limit)?),
            (Some(_), Some(_)) => {
                refuse!("give either above or below; for both sides write two rules")
            }
            (None, None) => refuse!("above or below is missing"),
        };
        if !quantity.admits(limit) {
            let [least, most] = quantity.range;
            refuse!(
                "the limit {limit} is outside the range of {parameter}, {least} to {most} {}",
                quantity.unit
            );
        }
        Ok(Self {
            parameter,
            quantity,
            measurement,
            side,
            limit,
            violation: Violation::default(),
        })
    }

    /// Follows the parameter's new sample, if there is one.
    pub(super) fn observe<'a>(&mut self, tracks: &'a Tracks) -> Option<&'a Measured> {
        let measured = tracks.fresh(self.parameter)?;
        let value = measured.read(self.measurement);
        let is_outside = self.side.is_past(value, self.limit);

        let violation = &mut self.violation;
        violation.is_new = is_outside && !violation.ongoing;
        if violation.is_new {
            violation.run = Run::default();
            violation.worst = value;
        }
        if is_outside {
            violation.run.advance(true, measured.weight);
            if self.side.is_past(value, violation.worst) {
                violation.worst = value;
            }
        }
        violation.ongoing = is_outside;
        violation.latest = value;
        Some(measured)
    }

    /// Whether it limits the parameter's level, and not its variability.
    pub(crate) fn is_on_level(&self) -> bool {
        self.measurement != Measurement::Spread
    }

    /// Whether the latest value is further out than `level`.
    pub(crate) fn is_past(&self, level: f64) -> bool {
        self.side.is_past(self.violation.latest, level)
    }

    /// How far the latest value is past the limit.
    pub(super) fn depth(&self) -> f64 {
        self.side.depth(self.violation.latest, self.limit)
    }

    pub(super) fn has_lasted_longer_than(&self, wait: Duration) -> bool {
        self.violation.ongoing && self.violation.run.is_longer_than(wait)
    }

    pub(crate) fn condition(&self) -> String {
        self.side.condition(self.parameter)
    }

    /// "below 90".
    pub(super) fn past(&self, threshold: f64) -> String {
        format!(
            "{} {}",
            self.side.word(),
            self.quantity.threshold(threshold)
        )
    }

    /// "SpO2 84 %, below 85".
    pub(crate) fn value_past(&self, threshold: f64) -> String {
        format!(
            "{}, {}",
            self.quantity.beside(self.violation.latest, threshold),
            self.past(threshold)
        )
    }

    /// "SpO2 84 %, below 90 for 12 s", or the bare value when it is inside.
    pub(super) fn state(&self) -> String {
        if !self.violation.ongoing {
            return self.quantity.reading(self.violation.latest);
        }
        format!(
            "{} for {}",
            self.value_past(self.limit),
            Span(self.violation.run.length())
        )
    }

    /// "SpO2 84 % at worst, below 90 for 12 s".
    pub(super) fn summary(&self) -> String {
        let worst = self.quantity.beside(self.violation.worst, self.limit);
        format!(
            "{worst} at worst, {} for {}",
            self.past(self.limit),
            Span(self.violation.run.length())
        )
    }

    /// Whether `other` limits the same thing, so that its violation can be taken over.
    pub(super) fn watches_same_as(&self, other: &Self) -> bool {
        self.parameter == other.parameter
            && self.side == other.side
            && self.measurement == other.measurement
    }
}

/// The quantity as one of its measurements shows it.
pub(super) fn quantity_as_measured(quantity: Quantity, measurement: Measurement) -> Quantity {
    match measurement {
        Measurement::Raw | Measurement::Slow | Measurement::Fast => quantity,
        Measurement::Spread => Quantity {
            label: format!("{} variability", quantity.label),
            range: [0.0, quantity.range[1] - quantity.range[0]],
            decimals: quantity.decimals + 1,
            ..quantity
        },
    }
}
