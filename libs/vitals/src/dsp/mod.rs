//! Small pieces of signal processing that know nothing of physiology.

mod filter;
mod resample;
mod ring;
mod roughness;

use std::collections::VecDeque;

pub(crate) use filter::Filter;
pub(crate) use resample::{Resampler, Tick, TimedValue};
pub(crate) use ring::Ring;
pub(crate) use roughness::Roughness;

/// Drops the oldest items, so that at most `count` are left.
pub(crate) fn keep_last<T>(items: &mut VecDeque<T>, count: usize) {
    items.drain(..items.len().saturating_sub(count));
}

/// The value at `share` of the way through the sorted values. None if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    // The values are compared as integers, which is faster.
    let key_of = |value: f64| flip_negative(value.to_bits() as i64);
    let mut keys = Vec::with_capacity(64);
    keys.extend(values.into_iter().map(key_of));

    let index = (keys.len().checked_sub(1)? as f64 * share + 0.5) as usize;
    let (_, key, _) = keys.select_nth_unstable(index);
    Some(f64::from_bits(flip_negative(*key) as u64))
}

/// Turns a float's bits into an integer that sorts as the float does, and that integer back.
fn flip_negative(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut sum = 0.0;
    let mut count = 0.0;
    for value in values {
        sum += value;
        count += 1.0;
    }
    (count > 0.0).then(|| sum / count)
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The values less their mean and scaled to length 1, so that the dot product of two is their
/// correlation.
pub(crate) fn normalised(mut values: Vec<f64>) -> Vec<f64> {
    let level = mean(values.iter().copied()).unwrap_or_default();
    for value in &mut values {
        *value -= level;
    }

    let scale = 1.0 / dot(&values, &values).sqrt().max(f64::MIN_POSITIVE);
    for value in &mut values {
        *value *= scale;
    }
    values
}

/// 0 at `none`, 1 at `full`, and in proportion between.
pub(crate) fn ramp(value: f64, none: f64, full: f64) -> f64 {
    ((value - none) / (full - none)).clamp(0.0, 1.0)
}

/// Where the top of a parabola through three equally spaced values lies, from the middle one.
pub(crate) fn vertex(before: f64, at: f64, after: f64) -> f64 {
    let curvature = before - 2.0 * at + after;
    if curvature < 0.0 {
        (0.5 * (before - after) / curvature).clamp(-0.5, 0.5)
    } else {
        0.0
    }
}

/// The top of the curve through the values, which may lie between two of them.
pub(crate) fn summit(values: &[f64]) -> Option<f64> {
    let top = (0..values.len()).max_by(|a, b| values[*a].total_cmp(&values[*b]))?;
    if top > 0
        && let Some(&[before, at, after]) = values.get(top - 1..top + 2)
    {
        return Some(at + 0.25 * (after - before) * vertex(before, at, after));
    }
    Some(values[top])
}
