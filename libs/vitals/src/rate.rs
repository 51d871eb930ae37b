//! Beats a minute, from a series of beats.

use std::collections::VecDeque;
use std::f64::consts::PI;

use crate::beats::{Beat, LAG};
use crate::dsp::{median, quantile, ramp};
use crate::estimate::Estimate;

/// Slower than any rate that is reported, so a longer silence means that the beats have been lost.
const LONGEST_INTERVAL: f64 = 3.2;
/// Anything faster is interference.
const FASTEST: f64 = 285.0;
const FEWEST_INTERVALS: usize = 3;
/// The seconds over which a steady rate is averaged: about what a bedside monitor's number covers.
const WINDOW: f64 = 18.0;
/// The change, as a logarithm, from which the last few beats count as a new rate.
const JUMP: f64 = 0.2;
/// A rhythm is steady if two thirds of its intervals are within this share of the usual one.
const STEADY: f64 = 0.1;
/// Even in an unsteady rhythm, an interval this many times the usual one hides beats.
const HIDES_BEATS: f64 = 2.5;

/// How far one kind of signal can be believed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trust {
    /// Peaks of noise resemble each other up to about this much.
    pub(crate) noise_likeness: f64,
    /// Beats that are this alike are certainly real.
    pub(crate) real_likeness: f64,
    /// A gap with no peak of this share of a beat is a true pause, and hides nothing.
    pub(crate) quiet: f64,
}

/// The rate is a mean of many beats while it holds still, and of a few when it jumps.
pub(crate) fn beat_rate(beats: &VecDeque<Beat>, now: f64, trust: Trust) -> Option<Estimate> {
    let last = beats
        .back()
        .filter(|last| now - last.at <= LONGEST_INTERVAL + LAG)?;
    let within = |seconds, fewest| latest_pairs(beats, last.at, seconds, fewest);

    let likenesses = within(8.0, FEWEST_INTERVALS)
        .map(|(later, _)| later.likeness.unwrap_or(trust.real_likeness));
    let quality = ramp(
        quantile(likenesses, 0.4)?,
        trust.noise_likeness,
        trust.real_likeness,
    );

    let interval = |(later, earlier): (&Beat, &Beat)| Interval {
        seconds: later.at - earlier.at,
        is_quiet: later.passed_over < trust.quiet,
    };
    let many: Vec<Interval> = within(WINDOW, FEWEST_INTERVALS).map(interval).collect();
    let few: Vec<Interval> = within(4.0, 4).map(interval).collect();
    let steady = mean_rate(&many)?;
    let rate = if has_jumped(&few, steady) {
        mean_rate(&few)?
    } else {
        steady
    };

    (rate <= FASTEST).then_some(Estimate {
        value: rate,
        quality,
    })
}

/// The time between two beats.
#[derive(Clone, Copy, Debug)]
struct Interval {
    seconds: f64,
    /// Nothing in it could have been a beat.
    is_quiet: bool,
}

/// Each beat of the `seconds` up to `end` with the beat before it, newest first. It reaches further
/// back if it must, to give the `fewest` pairs.
fn latest_pairs(
    beats: &VecDeque<Beat>,
    end: f64,
    seconds: f64,
    fewest: usize,
) -> impl Iterator<Item = (&Beat, &Beat)> {
    let pairs = beats.iter().rev().zip(beats.iter().rev().skip(1));
    pairs
        .enumerate()
        .take_while(move |(count, (later, _))| *count < fewest || end - later.at < seconds)
        .map(|(_, pair)| pair)
}

/// Every one of the `latest` intervals must agree, so that an extra beat or a missed one is no
/// jump.
fn has_jumped(latest: &[Interval], steady_rate: f64) -> bool {
    let change = |interval: &Interval| (interval.seconds * steady_rate / 60.0).ln();
    latest.iter().all(|interval| change(interval) > JUMP)
        || latest.iter().all(|interval| change(interval) < -JUMP)
}

/// From intervals, newest first.
fn mean_rate(intervals: &[Interval]) -> Option<f64> {
    if intervals.len() < FEWEST_INTERVALS {
        return None;
    }
    let lengths = || intervals.iter().map(|interval| interval.seconds);
    let usual = median(lengths())?;
    let near = lengths()
        .filter(|length| (length - usual).abs() < STEADY * usual)
        .count();
    let is_steady = near > ((intervals.len() - 1) as f64 * 0.65 + 0.5) as usize;
    let span: f64 = lengths().sum();

    let mut age = 0.0;
    let mut weighted_beats = 0.0;
    let mut weighted_seconds = 0.0;
    for &Interval { seconds, is_quiet } in intervals {
        // In a steady rhythm a long gap hides beats too weak to see, and a short one is an
        // artefact.
        let mut beats = 1.0;
        if is_steady || seconds > HIDES_BEATS * usual {
            beats = f64::from((seconds / usual + 0.5) as u32);
        }
        if is_quiet {
            beats = beats.min(1.0);
        }

        // Tapering both ends keeps the rate from jumping as one odd beat enters or leaves.
        let angle = (PI * (age + seconds / 2.0) / span) as f32;
        let weight = f64::from(angle.sin().max(0.0).sqrt());
        age += seconds;
        weighted_beats += weight * beats;
        weighted_seconds += weight * seconds;
    }
    Some(60.0 * weighted_beats / weighted_seconds)
}
