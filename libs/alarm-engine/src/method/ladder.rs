//! Where the thresholds of a graded rule stand: fixed, or anchored to the patient's own baseline.

use std::time::Duration;

use super::{Side, finite};
use crate::knowledge::Norm;
use crate::refusal::{Refusal, refuse};
use crate::spec::{RuleSpec, Spacing};
use crate::time::secs;
use crate::{Processor, Time};

const BASELINE_WINDOW: Duration = secs(300);
/// Less history than this says little about the patient, so the knowledge base's norm stands in.
const LEAST_HISTORY: Duration = secs(60);
/// Ordinary variation stays within this many standard deviations of the mean.
const ORDINARY_SPREADS: f64 = 3.0;

/// Each of `count` thresholds' share of the way from the mildest to the emergency value.
pub(super) fn shares(spec: &RuleSpec, count: usize) -> Result<Vec<f64>, Refusal> {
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
        // Each gap is twice the one before, so the thresholds are densest where most violations are.
        (_, Some(Spacing::Geometric)) => steps
            .map(|step| (step.exp2() - 1.0) / (last.exp2() - 1.0))
            .collect(),
    })
}

/// The patient's own mean and spread of the last five minutes.
#[derive(Clone, Debug)]
pub(super) struct Baseline {
    window: Processor,
    history: Duration,
    norm: Option<Norm>,
}

impl Baseline {
    pub(super) fn new(norm: Option<Norm>) -> Self {
        Self {
            window: Processor::new(BASELINE_WINDOW),
            history: Duration::ZERO,
            norm,
        }
    }

    pub(super) fn learn(&mut self, at: Time, value: f64, weight: Duration) {
        let summary = self.window.push(at, value);
        self.history += weight.min(LEAST_HISTORY / 3);
        if self.history >= LEAST_HISTORY {
            self.norm = Some(Norm {
                mean: summary.mean,
                spread: summary.spread,
            });
        }
    }

    /// Whether thresholds may move. They stand still early in a violation, or they would run away with the patient.
    pub(super) fn may_move(violated_for: Option<Duration>) -> bool {
        violated_for.is_none_or(|length| length > BASELINE_WINDOW)
    }

    /// The mildest threshold: clear of ordinary variation, at least half way to `emergency`, and never past it.
    pub(super) fn mildest(&self, side: Side, emergency: f64) -> f64 {
        let Some(Norm { mean, spread }) = self.norm else {
            return emergency;
        };
        let room = side.depth(emergency, mean);
        mean + side.outward() * (ORDINARY_SPREADS * spread).max(room / 2.0).min(room)
    }
}
