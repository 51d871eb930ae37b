//! `graded`: the further out the value, the sooner it alarms; brief returns are only partly forgiven.

use std::any::Any;
use std::time::Duration;

use super::baseline::Baseline;
use super::checks::{finite, not_negative};
use super::context::Context;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::run::Run;
use super::spacing::threshold_shares;
use super::threshold::Threshold;
use crate::news2::Instability;
use crate::refusal::{Refusal, refuse};
use crate::spec::{Anchor, RuleSpec};
use crate::time::Span;

const MOST_THRESHOLDS: usize = 16;
/// Below this quality a reading is usable but doubtful.
const POOR_QUALITY: f32 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Graded {
    /// Its limit is the mildest threshold.
    threshold: Threshold,
    emergency: f64,
    /// Mildest first.
    rungs: Vec<Rung>,
    decrement: f64,
    baseline: Option<Baseline>,
    follows_instability: bool,
    poor_signal_stretch: f64,
    /// The early-warning points from other parameters, if they shortened the intervals.
    instability: Option<u8>,
    /// The severest rung that has run out in this violation.
    verified: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Rung {
    share: f64,
    interval: Duration,
    /// The interval after instability and signal quality.
    due: Duration,
    counter: Duration,
    run: Run,
}

impl Graded {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let mut threshold = Threshold::new(spec, context)?;
        let (parameter, side) = (threshold.parameter, threshold.side);
        // The knowledge base speaks of levels, not of their variability.
        let is_level = threshold.is_on_level();
        let known = context
            .knowledge
            .verification(parameter, side)
            .filter(|_| is_level);
        let Some(intervals) = spec
            .intervals
            .as_ref()
            .or(known.map(|known| &known.intervals))
        else {
            refuse!(
                "intervals is missing, and the knowledge base has none for {}",
                threshold.condition()
            );
        };
        check_intervals(intervals)?;

        let baseline = (spec.anchor == Some(Anchor::Baseline))
            .then(|| Baseline::new(context.knowledge.norm(parameter).filter(|_| is_level)));
        let emergency = match (
            &baseline,
            spec.emergency.or(known.map(|known| known.emergency)),
        ) {
            (Some(_), _) if spec.emergency.is_some() => {
                refuse!(
                    "with anchor = \"baseline\" the limit is the emergency value; remove emergency"
                )
            }
            (Some(_), _) => threshold.limit,
            (None, None) => {
                refuse!(
                    "emergency is missing, and the knowledge base has none for {}",
                    threshold.condition()
                )
            }
            (None, Some(emergency))
                if side.depth(finite("emergency", emergency)?, threshold.limit) <= 0.0 =>
            {
                refuse!(
                    "the emergency value {emergency} must be {} the limit {}",
                    side.word(),
                    threshold.limit
                )
            }
            (None, Some(emergency)) => emergency,
        };
        if let Some(baseline) = &baseline {
            threshold.limit = baseline.mildest(side, emergency);
        }

        let mut rungs = rungs(spec, intervals, context)?;
        if spec.is_off_at(context.sensitivity) {
            // Not watched at this sensitivity, but no sensitivity may hide an emergency.
            rungs.drain(..rungs.len() - 1);
            (threshold.limit, rungs[0].share) = (emergency, 1.0);
        }
        let poor_signal_stretch = finite(
            "poor_signal_stretch",
            spec.poor_signal_stretch.unwrap_or(1.0),
        )?;
        if !(1.0..=4.0).contains(&poor_signal_stretch) {
            refuse!("poor_signal_stretch must be from 1 to 4, not {poor_signal_stretch}");
        }
        Ok(Self {
            threshold,
            emergency,
            rungs,
            decrement: not_negative("decrement", spec.decrement.unwrap_or(1.0))?,
            baseline,
            follows_instability: spec.instability.unwrap_or(false),
            poor_signal_stretch,
            instability: None,
            verified: None,
        })
    }

    fn level(&self, rung: &Rung) -> f64 {
        self.threshold.limit + rung.share * (self.emergency - self.threshold.limit)
    }

    fn follow_baseline(&mut self, inputs: &Inputs<'_>) {
        let (Some(baseline), Some(measured)) = (
            &mut self.baseline,
            inputs.tracks.fresh(self.threshold.parameter),
        ) else {
            return;
        };
        let Threshold {
            violation,
            side,
            measurement,
            ..
        } = self.threshold;
        // Before learning from this sample, so that it is judged by what came before it.
        if Baseline::may_move(violation.ongoing.then(|| violation.run.length())) {
            self.threshold.limit = baseline.mildest(side, self.emergency);
        }
        baseline.learn(measured.at, measured.read(measurement), measured.weight);
    }
}

fn check_intervals(intervals: &[Span]) -> Result<(), Refusal> {
    if !(2..=MOST_THRESHOLDS).contains(&intervals.len()) {
        refuse!(
            "intervals needs 2 to {MOST_THRESHOLDS} entries, from the limit to the emergency value"
        );
    }
    if let Some([milder, severer]) = intervals.windows(2).find(|pair| pair[0] < pair[1]) {
        refuse!(
            "intervals must not grow toward the emergency value, but {severer} follows {milder}"
        );
    }
    Ok(())
}

fn rungs(spec: &RuleSpec, intervals: &[Span], context: &Context<'_>) -> Result<Vec<Rung>, Refusal> {
    let shares = threshold_shares(spec, intervals.len())?;
    let rung = |(share, interval): (f64, &Span)| {
        let sensitivity = context.sensitivity;
        let interval = if share < 1.0 {
            sensitivity.scale(interval.0)
        } else {
            sensitivity.shorten(interval.0)
        };
        Rung {
            share,
            interval,
            due: interval,
            ..Rung::default()
        }
    };
    Ok(shares.into_iter().zip(intervals).map(rung).collect())
}

impl Method for Graded {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        self.follow_baseline(inputs);
        let measured = self.threshold.observe(inputs.tracks)?;
        let Threshold {
            parameter,
            side,
            violation,
            ..
        } = self.threshold;
        let mut factor = 1.0;
        if !violation.ongoing {
            self.verified = None;
        } else if self.follows_instability {
            let Instability {
                interval_factor,
                points,
            } = inputs.tracks.news2().instability(parameter);
            factor = interval_factor;
            self.instability = (factor < 1.0).then_some(points);
        }
        let stretch = if measured.quality < POOR_QUALITY {
            self.poor_signal_stretch
        } else {
            1.0
        };
        for index in 0..self.rungs.len() {
            let violated = side.depth(violation.latest, self.level(&self.rungs[index])) > 0.0;
            let rung = &mut self.rungs[index];
            rung.run.advance(violated, measured.weight);
            if !violated {
                let forgiven =
                    Duration::try_from_secs_f64(measured.weight.as_secs_f64() * self.decrement);
                rung.counter = rung
                    .counter
                    .saturating_sub(forgiven.unwrap_or(Duration::MAX));
                continue;
            }
            rung.due = rung.interval.mul_f64(if rung.share < 1.0 {
                factor * stretch
            } else {
                factor
            });
            if rung.counter <= rung.due {
                rung.counter += measured.weight;
            }
            if rung.counter > rung.due || rung.due.is_zero() {
                self.verified = self.verified.max(Some(index));
            }
        }
        let urgency = |index: usize| {
            if index + 1 == self.rungs.len() {
                Urgency::Emergency
            } else {
                Urgency::Usual
            }
        };
        Some(Verdict {
            holds: self.verified.map(urgency),
            violating: violation.ongoing,
            elapsed: measured.weight,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        let Some(rung) = self
            .verified
            .map(|index| &self.rungs[index])
            .filter(|rung| rung.run.is_on())
        else {
            return self.threshold.state();
        };
        let mut reason = self.threshold.value_past(self.level(rung));
        if rung.counter > rung.run.length() {
            reason += &format!(" again and again, for {} in all", Span(rung.counter));
        } else {
            reason += &format!(" for {}", Span(rung.run.length()));
        }
        if self.baseline.is_some() && rung.share < 1.0 {
            reason += "; unusual for this patient";
        }
        if let Some(points) = self.instability {
            reason += &format!("; sooner than usual, as other signs add {points} to NEWS2");
        }
        reason
    }

    fn held_reason(&self) -> String {
        let needs = |rung: &Rung| {
            format!(
                "{} {}",
                Span(rung.interval),
                self.threshold.past(self.level(rung))
            )
        };
        let needs: Vec<String> = self.rungs.iter().map(needs).collect();
        format!(
            "{}; held back: an alarm takes more than {}",
            self.threshold.summary(),
            needs.join(", or ")
        )
    }

    fn deviations(&self, _: &Inputs<'_>) -> Vec<String> {
        vec![self.threshold.condition()]
    }

    fn remaining(&self) -> Option<Duration> {
        self.rungs
            .iter()
            .filter(|rung| rung.run.is_on())
            .map(|rung| rung.due.saturating_sub(rung.counter))
            .min()
    }

    fn threshold(&self) -> Option<&Threshold> {
        Some(&self.threshold)
    }

    fn emergency(&self) -> Option<f64> {
        Some(self.emergency)
    }

    fn envelope(&self) -> Vec<(f64, Duration)> {
        // Thresholds that follow the patient promise nothing about a fixed level.
        let is_fixed = |rung: &&Rung| self.baseline.is_none() || rung.share >= 1.0;
        self.rungs
            .iter()
            .filter(is_fixed)
            .map(|rung| (self.level(rung), rung.interval))
            .collect()
    }

    fn acknowledge(&mut self) {
        // An emergency that is still being verified keeps its count: acknowledging the milder alarm must not delay it.
        let pending_emergency = self
            .verified
            .is_none_or(|index| index + 1 < self.rungs.len());
        for rung in &mut self.rungs {
            let is_spared = pending_emergency && rung.share >= 1.0;
            rung.counter = if is_spared {
                rung.counter.min(rung.run.length())
            } else {
                Duration::ZERO
            };
        }
    }

    fn inherit(&mut self, old: &dyn Any) {
        let Some(old) = old
            .downcast_ref::<Self>()
            .filter(|old| self.threshold.inherit(&old.threshold))
        else {
            return;
        };
        if self.baseline.is_some() && old.baseline.is_some() {
            self.baseline.clone_from(&old.baseline);
        }
        // From the emergency end, because a rule that is not watched has only that rung.
        for (rung, old) in self.rungs.iter_mut().rev().zip(old.rungs.iter().rev()) {
            (rung.counter, rung.run) = (old.counter, old.run);
        }
        self.verified = old
            .verified
            .and_then(|index| (index + self.rungs.len()).checked_sub(old.rungs.len()));
    }
}
