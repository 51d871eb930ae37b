//! The patient's own baseline, to which a graded rule can anchor its thresholds.

use std::time::Duration;

use super::threshold::Violation;
use crate::knowledge::Norm;
use crate::side::Side;
use crate::time::{Time, secs};
use crate::window::Processor;

const BASELINE_WINDOW: Duration = secs(300);
/// Less history than this says little about the patient, so the knowledge base's norm stands in.
const LEAST_HISTORY: Duration = secs(60);
/// Ordinary variation stays within this many standard deviations of the mean.
const ORDINARY_SPREADS: f64 = 3.0;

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

    /// Whether thresholds may move. They stand still early in a violation, or they would follow a
    /// patient who is getting worse.
    pub(super) fn may_move(violation: Violation) -> bool {
        !violation.ongoing || violation.run.length() > BASELINE_WINDOW
    }

    /// The mildest threshold: clear of ordinary variation, at least half way to `emergency`, and
    /// never past it.
    pub(super) fn mildest(&self, side: Side, emergency: f64) -> f64 {
        let Some(Norm { mean, spread }) = self.norm else {
            return emergency;
        };
        let room = side.depth(emergency, mean);
        mean + side.outward() * (ORDINARY_SPREADS * spread).max(room / 2.0).min(room)
    }
}
