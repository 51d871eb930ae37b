//! How disordered the intervals in a series of beats are.

use std::collections::VecDeque;

use crate::beats::Beat;
use crate::dsp::median;

/// The intervals over which irregularity is judged.
const INTERVALS: usize = 50;
/// A rhythm is disordered when its intervals cannot be predicted to within this share.
const DISORDERED: f64 = 0.05;

/// From 0 to 100, where 50 divides an ordered rhythm from a disordered one. None without enough
/// beats whose likeness is at least `clean`.
///
/// Breathing and regular extra beats change the interval too, but they repeat: some beats back,
/// the interval was the same. In atrial fibrillation no distance back predicts it.
pub(crate) fn irregularity(beats: &VecDeque<Beat>, clean: f64) -> Option<f64> {
    let is_clean = |beat: &Beat| beat.likeness.is_some_and(|likeness| likeness >= clean);
    let clean_interval = |(later, earlier): (&Beat, &Beat)| {
        (is_clean(later) && is_clean(earlier)).then_some(later.at - earlier.at)
    };
    let pairs = beats.iter().rev().zip(beats.iter().rev().skip(1));
    let intervals: Vec<Option<f64>> = pairs.take(INTERVALS).map(clean_interval).collect();

    let known = intervals.iter().flatten().count();
    if known < 20 || 2 * known < intervals.len() {
        return None;
    }
    let usual = median(intervals.iter().flatten().copied())?;
    let error = least_prediction_error(&intervals)?;
    Some((50.0 * error / usual / DISORDERED).min(100.0))
}

/// The median error of predicting each interval by an earlier one, at the best distance back.
fn least_prediction_error(intervals: &[Option<f64>]) -> Option<f64> {
    let mut least: Option<f64> = None;
    for back in 1..=5 {
        if let Some(least) = least
            && !median_may_be_under(prediction_errors(intervals, back), least)
        {
            continue;
        }
        if let Some(error) = median(prediction_errors(intervals, back)) {
            least = Some(least.map_or(error, |least| error.min(least)));
        }
    }
    least
}

/// How far each known interval is from the one `back` beats before it.
fn prediction_errors(intervals: &[Option<f64>], back: usize) -> impl Iterator<Item = f64> {
    let pairs = intervals.iter().zip(&intervals[back..]);
    pairs.filter_map(|pair| match pair {
        (Some(later), Some(earlier)) => Some((later - earlier).abs()),
        _ => None,
    })
}

/// Counting is much cheaper than taking the median.
fn median_may_be_under(values: impl Iterator<Item = f64>, limit: f64) -> bool {
    let balance: i32 = values.map(|value| if value < limit { 1 } else { -1 }).sum();
    balance >= 0
}
