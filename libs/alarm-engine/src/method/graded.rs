//! `graded`: the further out the value, the sooner it alarms; brief returns are only partly
//! forgiven.

use std::any::Any;
use std::time::Duration;

use super::baseline::Baseline;
use super::checks::{finite, not_negative};
use super::context::Context;
use super::grade::Grade;
use super::interface::{Inputs, Method, Urgency, Verdict};
use super::spacing::threshold_shares;
use super::threshold::Threshold;
use crate::knowledge::Verification;
use crate::news2::Instability;
use crate::refusal::{Refusal, refuse};
use crate::spec::{Anchor, RuleSpec};
use crate::time::Span;
use crate::tracks::Tracks;

const MOST_THRESHOLDS: usize = 16;
/// Below this quality a reading is usable but doubtful.
const POOR_QUALITY: f32 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Graded {
    /// Its limit is the mildest threshold.
    threshold: Threshold,
    emergency: f64,
    /// Mildest first.
    grades: Vec<Grade>,
    /// How many seconds of violation one second in range makes up for.
    decrement: f64,
    baseline: Option<Baseline>,
    follows_instability: bool,
    poor_signal_stretch: f64,
    /// The early-warning points from other parameters, if they shortened the intervals.
    instability: Option<u8>,
    /// The index of the severest grade whose interval has run out in this violation.
    verified: Option<usize>,
}

impl Graded {
    pub(super) fn new(spec: &RuleSpec, context: &mut Context<'_>) -> Result<Self, Refusal> {
        let mut threshold = Threshold::new(spec, context)?;
        let parameter = threshold.parameter;
        let side = threshold.side;
        // The knowledge base speaks of levels, not of their variability.
        let knowledge = threshold.is_on_level().then_some(context.knowledge);
        let known = knowledge.and_then(|knowledge| knowledge.verification(parameter, side));

        let intervals = checked_intervals(spec, known, &threshold)?;
        let emergency = checked_emergency(spec, known, &threshold)?;

        let mut baseline = None;
        if spec.anchor == Some(Anchor::Baseline) {
            let initial = Baseline::new(knowledge.and_then(|knowledge| knowledge.norm(parameter)));
            threshold.limit = initial.mildest(side, emergency);
            baseline = Some(initial);
        }

        let shares = threshold_shares(spec, intervals.len())?;
        let mut grades = Vec::new();
        for (share, interval) in shares.into_iter().zip(intervals) {
            grades.push(Grade::new(share, interval.0, context.sensitivity));
        }
        if spec.is_off_at(context.sensitivity) {
            // The rule is not watched at this sensitivity, but no sensitivity may hide an
            // emergency.
            grades.drain(..grades.len() - 1);
            grades[0].share = 1.0;
            threshold.limit = emergency;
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
            grades,
            decrement: not_negative("decrement", spec.decrement.unwrap_or(1.0))?,
            baseline,
            follows_instability: spec.instability.unwrap_or(false),
            poor_signal_stretch,
            instability: None,
            verified: None,
        })
    }

    fn level(&self, grade: &Grade) -> f64 {
        self.threshold.limit + grade.share * (self.emergency - self.threshold.limit)
    }

    fn follow_baseline(&mut self, tracks: &Tracks) {
        let Some(baseline) = &mut self.baseline else {
            return;
        };
        let Some(measured) = tracks.fresh(self.threshold.parameter) else {
            return;
        };
        // The limit moves first, so that this sample is judged by what came before it.
        if Baseline::may_move(self.threshold.violation) {
            self.threshold.limit = baseline.mildest(self.threshold.side, self.emergency);
        }
        let value = measured.read(self.threshold.measurement);
        baseline.learn(measured.at, value, measured.weight);
    }

    /// Notes how unstable the patient is, and returns the share of each interval that this leaves.
    fn follow_instability(&mut self, tracks: &Tracks) -> f64 {
        if !self.follows_instability || !self.threshold.violation.ongoing {
            return 1.0;
        }
        let Instability {
            interval_factor,
            points,
        } = tracks.news2().instability(self.threshold.parameter);
        self.instability = (interval_factor < 1.0).then_some(points);
        interval_factor
    }

    /// The urgency that the verified grade gives.
    fn urgency(&self) -> Option<Urgency> {
        let index = self.verified?;
        if index + 1 == self.grades.len() {
            Some(Urgency::Emergency)
        } else {
            Some(Urgency::Usual)
        }
    }
}

impl Method for Graded {
    fn step(&mut self, inputs: &Inputs<'_>) -> Option<Verdict> {
        self.follow_baseline(inputs.tracks);
        let measured = self.threshold.observe(inputs.tracks)?;
        let violating = self.threshold.violation.ongoing;
        if !violating {
            self.verified = None;
        }

        let factor = self.follow_instability(inputs.tracks);
        let stretch = if measured.quality < POOR_QUALITY {
            self.poor_signal_stretch
        } else {
            1.0
        };
        for index in 0..self.grades.len() {
            let is_past = self.threshold.is_past(self.level(&self.grades[index]));
            let grade = &mut self.grades[index];
            if is_past {
                grade.count_up(measured.weight, factor, stretch);
                if grade.has_run_out() {
                    self.verified = self.verified.max(Some(index));
                }
            } else {
                grade.count_down(measured.weight, self.decrement);
            }
        }
        Some(Verdict {
            holds: self.urgency(),
            violating,
            elapsed: measured.weight,
        })
    }

    fn reason(&self, _: &Inputs<'_>) -> String {
        let verified = self.verified.map(|index| &self.grades[index]);
        let Some(grade) = verified.filter(|grade| grade.run.is_on()) else {
            return self.threshold.state();
        };

        let mut reason = self.threshold.value_past(self.level(grade));
        if grade.counter > grade.run.length() {
            reason += &format!(" again and again, for {} in all", Span(grade.counter));
        } else {
            reason += &format!(" for {}", Span(grade.run.length()));
        }
        if self.baseline.is_some() && !grade.is_emergency() {
            reason += "; unusual for this patient";
        }
        if let Some(points) = self.instability {
            reason += &format!("; sooner than usual, as other signs add {points} to NEWS2");
        }
        reason
    }

    fn held_reason(&self) -> String {
        let mut needs = Vec::new();
        for grade in &self.grades {
            let past = self.threshold.past(self.level(grade));
            needs.push(format!("{} {past}", Span(grade.interval)));
        }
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
        self.grades.iter().filter_map(Grade::remaining).min()
    }

    fn threshold(&self) -> Option<&Threshold> {
        Some(&self.threshold)
    }

    fn emergency(&self) -> Option<f64> {
        Some(self.emergency)
    }

    fn envelope(&self) -> Vec<(f64, Duration)> {
        // Thresholds that follow the patient promise nothing about a fixed level.
        self.grades
            .iter()
            .filter(|grade| self.baseline.is_none() || grade.is_emergency())
            .map(|grade| (self.level(grade), grade.interval))
            .collect()
    }

    fn acknowledge(&mut self) {
        // An emergency that is still being verified keeps its count: acknowledging the milder alarm
        // must not delay it.
        let is_emergency_pending = self.urgency() != Some(Urgency::Emergency);
        for grade in &mut self.grades {
            grade.counter = if is_emergency_pending && grade.is_emergency() {
                grade.counter.min(grade.run.length())
            } else {
                Duration::ZERO
            };
        }
    }

    fn inherit(&mut self, old: &dyn Any) {
        let Some(old) = old.downcast_ref::<Self>() else {
            return;
        };
        if !self.threshold.watches_same_as(&old.threshold) {
            return;
        }

        self.threshold.violation = old.threshold.violation;
        if self.baseline.is_some() && old.baseline.is_some() {
            self.baseline.clone_from(&old.baseline);
        }
        // Grades are matched from the emergency end, because a rule that is not watched has only
        // that one.
        for (grade, old) in self.grades.iter_mut().rev().zip(old.grades.iter().rev()) {
            grade.counter = old.counter;
            grade.run = old.run;
        }
        self.verified = old
            .verified
            .and_then(|index| (index + self.grades.len()).checked_sub(old.grades.len()));
    }
}

/// The rule's own intervals, or else those of the knowledge base.
fn checked_intervals<'a>(
    spec: &'a RuleSpec,
    known: Option<&'a Verification>,
    threshold: &Threshold,
) -> Result<&'a [Span], Refusal> {
    let intervals = match (&spec.intervals, known) {
        (Some(own), _) => own,
        (None, Some(known)) => &known.intervals,
        (None, None) => refuse!(
            "intervals is missing, and the knowledge base has none for {}",
            threshold.condition()
        ),
    };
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
    Ok(intervals)
}

/// The rule's own emergency value, or else that of the knowledge base. For a rule that is anchored
/// to the baseline it is the written limit.
fn checked_emergency(
    spec: &RuleSpec,
    known: Option<&Verification>,
    threshold: &Threshold,
) -> Result<f64, Refusal> {
    let limit = threshold.limit;
    if spec.anchor == Some(Anchor::Baseline) {
        if spec.emergency.is_some() {
            refuse!(
                "with anchor = \"baseline\" the limit is the emergency value; remove emergency"
            );
        }
        return Ok(limit);
    }

    let Some(emergency) = spec.emergency.or(known.map(|known| known.emergency)) else {
        refuse!(
            "emergency is missing, and the knowledge base has none for {}",
            threshold.condition()
        );
    };
    finite("emergency", emergency)?;
    if !threshold.side.is_past(emergency, limit) {
        let side = threshold.side.word();
        refuse!("the emergency value {emergency} must be {side} the limit {limit}");
    }
    Ok(emergency)
}
