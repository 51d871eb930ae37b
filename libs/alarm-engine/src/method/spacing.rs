//! Where the thresholds of a graded rule stand between its limit and its emergency value.

use super::checks::finite;
use crate::refusal::{Refusal, refuse};
use crate::spec::{RuleSpec, Spacing};

/// Each of `count` thresholds' share of the way from the mildest to the emergency value.
pub(super) fn threshold_shares(spec: &RuleSpec, count: usize) -> Result<Vec<f64>, Refusal> {
    if spec.middle.is_some() && (count != 3 || spec.spacing.is_some()) {
        refuse!("middle needs exactly three intervals and no spacing");
    }
    let middle = finite("middle", spec.middle.unwrap_or(0.3))?;
    if middle <= 0.0 || middle >= 1.0 {
        refuse!("middle must be between 0 and 1, not {middle}");
    }

    let last = count as f64 - 1.0;
    let steps = (0..count).map(|step| step as f64);
    Ok(match (count, spec.spacing) {
        (3, None) => vec![0.0, middle, 1.0],
        (_, None | Some(Spacing::Even)) => steps.map(|step| step / last).collect(),
        // Each gap is twice the one before, so the thresholds are densest where most violations
        // are.
        (_, Some(Spacing::Geometric)) => steps
            .map(|step| (step.exp2() - 1.0) / (last.exp2() - 1.0))
            .collect(),
    })
}
