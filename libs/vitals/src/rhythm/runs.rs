//! Runs of like waves in quick succession. It needs no QRS detector, which wide beats slip past or trip twice.

use std::collections::VecDeque;

use super::evidence::{LATEST_WAVES, Run, Step};
use super::shapes::{correlation, frequency, height};
use crate::dsp::{Filter, Ring, normalised};
use crate::ecg::RATE;

/// A crest is judged this long after it, when its whole wave has been seen.
const LAG: f64 = 0.3;
/// Smoothing to this many Hz takes the notches off a wide wave, and delays it so.
const SMOOTHING: (f64, f64) = (10.0, 0.02);
/// No crest is the top of its wave if there is a higher one this near.
const NEAR: f64 = 0.08;
/// A wave's shape begins this long before its crest, has this many samples, and may be shifted by so many to match.
const SHAPE: (f64, usize, usize) = (0.12, 35, 3);
/// From 400 a minute to somewhat under 100, since a run is seldom even.
const STEPS: std::ops::Range<f64> = 0.15..0.68;
/// How long a run that has ended is still reported, for the pulse to show what it did.
pub(super) const REPORTED_FOR: f64 = 2.5;

/// The top or the bottom of a wave.
#[derive(Clone, Debug)]
struct Crest {
    at: f64,
    is_top: bool,
    form: Vec<f64>,
    height: f64,
    /// The waves of its run so far, and the steps to the latest of them.
    count: u32,
    steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub(super) struct Runs {
    smoothing: Filter,
    smooth: Ring,
    crests: VecDeque<Crest>,
}

impl Runs {
    pub(super) fn new() -> Self {
        Self {
            smoothing: Filter::new(RATE, &[], &[SMOOTHING.0]),
            smooth: Ring::new(RATE, 1.0),
            crests: VecDeque::new(),
        }
    }

    /// Takes the newest `value` of `wave`, and the times of the normal beats.
    pub(super) fn push(&mut self, now: f64, value: f64, wave: &Ring, normals: &VecDeque<f64>) {
        self.smooth.push(now, self.smoothing.run(value));
        let around = self.smooth.between(now - LAG - NEAR, now - LAG + NEAR);
        let middle = around.len() / 2;
        let Some(&[before, value, after]) = around.get(middle.wrapping_sub(1)..middle + 2) else {
            return;
        };
        let beyond = |other: f64| value.signum() * (value - other);
        if beyond(before) > 0.0
            && beyond(after) >= 0.0
            && around.iter().all(|other| beyond(*other) >= 0.0)
        {
            let at = now - LAG - SMOOTHING.1;
            let last_normal = normals.iter().rev().find(|normal| **normal < at + 0.2);
            self.link(
                at,
                value > 0.0,
                wave,
                last_normal.map_or(f64::MIN, |normal| normal + 0.1),
            );
        }
        while self
            .crests
            .pop_front_if(|old| now - old.at > REPORTED_FOR)
            .is_some()
        {}
    }

    /// Joins a crest to the nearest like one that came after `since`.
    fn link(&mut self, at: f64, is_top: bool, wave: &Ring, since: f64) {
        let (before, length, slack) = SHAPE;
        let Some(stretch) = wave.sampled(at - before - slack as f64 / RATE, length + 2 * slack)
        else {
            return;
        };
        let values = &stretch[slack..length + slack];
        let height = height(values);
        let may_precede = |earlier: &&Crest| {
            let is_as_high = (height / earlier.height).ln().abs() < 0.9;
            earlier.is_top == is_top
                && earlier.at > since
                && STEPS.contains(&(at - earlier.at))
                && is_as_high
        };
        let linked =
            self.crests
                .iter()
                .rev()
                .filter(may_precede)
                .find_map(|earlier| {
                    let likeness = stretch
                        .windows(length)
                        .map(|values| correlation(&earlier.form, values))
                        .fold(0.0, f64::max);
                    // Over the whole cycle, so that a narrow complex or noise anywhere in it counts.
                    let step = Step {
                        from: earlier.at,
                        to: at,
                        likeness,
                        frequency: frequency(wave.between(earlier.at, at)),
                        height,
                    };
                    let is_in_step = earlier.steps.last().is_none_or(|last| {
                        ((at - last.to) / (last.to - last.from)).ln().abs() < 0.55
                    });
                    let kept = if is_in_step {
                        &earlier.steps[earlier.steps.len().saturating_sub(LATEST_WAVES - 2)..]
                    } else {
                        &[]
                    };
                    (likeness >= 0.75).then(|| {
                        (
                            if is_in_step { earlier.count + 1 } else { 2 },
                            [kept, &[step]].concat(),
                        )
                    })
                });
        let (count, steps) = linked.unwrap_or((1, Vec::new()));
        self.crests.push_back(Crest {
            at,
            is_top,
            form: normalised(values.to_vec()),
            height,
            count,
            steps,
        });
    }

    /// The runs that are going on or have just ended, beside a `normal` beat's frequency and height.
    pub(super) fn latest(&self, normal: (f64, f64)) -> impl Iterator<Item = Run> {
        let long = self.crests.iter().filter(|crest| crest.count >= 3);
        long.filter_map(move |crest| Run::of(crest.count, &crest.steps, normal, true))
    }
}
