//! Beats a minute, and how irregular they are, from a series of beats.

use std::collections::VecDeque;

use crate::beats::{Beat, LAG};
use crate::dsp::{median, quantile, ramp};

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
/// A rhythm is disordered when its intervals cannot be predicted to within this share.
const DISORDERED: f64 = 0.05;

/// How far one kind of signal can be believed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trust {
    /// The likeness at which beats are mere noise, and at which they are certainly real.
    pub(crate) likeness: (f64, f64),
    /// A gap with no peak of this share of a beat is a true pause, and hides nothing.
    pub(crate) quiet: f64,
}

#[derive(Clone, Copy, Debug)]
struct Interval {
    seconds: f64,
    is_quiet: bool,
}

/// The rate with its quality. It is a mean of many beats while it holds still, and of a few when it jumps.
pub(crate) fn beat_rate(beats: &VecDeque<Beat>, now: f64, trust: Trust) -> Option<(f64, f64)> {
    let (noise, clean) = trust.likeness;
    let last = beats
        .back()
        .filter(|last| now - last.at <= LONGEST_INTERVAL + LAG)?;
    let pairs = || beats.iter().rev().zip(beats.iter().rev().skip(1));
    let within = |seconds: f64, fewest: usize| {
        pairs()
            .enumerate()
            .take_while(move |(count, (later, _))| *count < fewest || last.at - later.at < seconds)
            .map(|(_, pair)| pair)
    };
    let likeness = within(8.0, FEWEST_INTERVALS).map(|(later, _)| later.likeness.unwrap_or(clean));
    let quality = ramp(quantile(likeness, 0.4)?, noise, clean);
    let interval = |(later, earlier): (&Beat, &Beat)| Interval {
        seconds: later.at - earlier.at,
        is_quiet: later.passed_over < trust.quiet,
    };
    let intervals = |seconds, fewest| within(seconds, fewest).map(interval).collect::<Vec<_>>();
    let (long, short) = (intervals(WINDOW, FEWEST_INTERVALS), intervals(4.0, 4));
    let steady = mean_rate(&long)?;
    // Every one of the last beats must agree, so that an extra beat or a missed one is no jump.
    let has_jumped = |side: f64| {
        short
            .iter()
            .all(|interval| side * (interval.seconds * steady / 60.0).ln() > JUMP)
    };
    let rate = if has_jumped(1.0) || has_jumped(-1.0) {
        mean_rate(&short)?
    } else {
        steady
    };
    (rate <= FASTEST).then_some((rate, quality))
}

/// From intervals, newest first.
fn mean_rate(intervals: &[Interval]) -> Option<f64> {
    let lengths = || intervals.iter().map(|interval| interval.seconds);
    let usual = median(lengths()).filter(|_| intervals.len() >= FEWEST_INTERVALS)?;
    let near = lengths()
        .filter(|interval| (interval - usual).abs() < STEADY * usual)
        .count();
    let is_steady = near > ((intervals.len() - 1) as f64 * 0.65 + 0.5) as usize;
    let span: f64 = lengths().sum();
    let (mut age, mut beats, mut seconds) = (0.0, 0.0, 0.0);
    for &Interval {
        seconds: interval,
        is_quiet,
    } in intervals
    {
        // In a steady rhythm a long gap hides beats too weak to see, and a short one is an artefact.
        let count = if is_steady || interval > HIDES_BEATS * usual {
            f64::from((interval / usual + 0.5) as u32)
        } else {
            1.0
        };
        let count = if is_quiet { count.min(1.0) } else { count };
        // Tapering both ends keeps the rate from jumping as one odd beat enters or leaves.
        let weight = f64::from(
            ((std::f64::consts::PI * (age + interval / 2.0) / span) as f32)
                .sin()
                .max(0.0)
                .sqrt(),
        );
        (age, beats, seconds) = (
            age + interval,
            beats + weight * count,
            seconds + weight * interval,
        );
    }
    Some(60.0 * beats / seconds)
}

/// The intervals over which irregularity is judged.
const RHYTHM_INTERVALS: usize = 50;

/// From 0 to 100, where 50 divides an ordered rhythm from a disordered one. None without enough clean beats.
///
/// Breathing and regular extra beats change the interval too, but they repeat: some beats back, the interval was
/// the same. In atrial fibrillation no distance back predicts it.
pub(crate) fn irregularity(beats: &VecDeque<Beat>, clean: f64) -> Option<f64> {
    let is_clean = |beat: &Beat| beat.likeness.is_some_and(|likeness| likeness >= clean);
    let pairs = beats
        .iter()
        .rev()
        .zip(beats.iter().rev().skip(1))
        .take(RHYTHM_INTERVALS);
    let intervals: Vec<Option<f64>> = pairs
        .map(|(later, earlier)| {
            (is_clean(later) && is_clean(earlier)).then_some(later.at - earlier.at)
        })
        .collect();
    let known = intervals.iter().flatten().count();
    let usual = median(intervals.iter().flatten().copied())
        .filter(|_| known >= 20 && 2 * known >= intervals.len())?;
    let surprises = |back: usize| {
        intervals
            .iter()
            .zip(&intervals[back..])
            .filter_map(|(a, b)| Some(((*a)? - (*b)?).abs()))
    };
    // Counting is much cheaper than a median, and shows whether that would be less than the least so far.
    let may_be_less = |back, least: f64| {
        surprises(back)
            .map(|one| if one < least { 1 } else { -1 })
            .sum::<i32>()
            >= 0
    };
    let least = (1..=5).fold(None, |least: Option<f64>, back| match least {
        Some(least) if !may_be_less(back, least) => Some(least),
        _ => median(surprises(back))
            .into_iter()
            .chain(least)
            .reduce(f64::min),
    })?;
    Some((50.0 * least / usual / DISORDERED).min(100.0))
}
