//! The shapes that a lead's beats have had, and which of them is the patient's normal beat.

use crate::dsp::{Ring, dot, normalised};
use crate::ecg::RATE;

/// A shape begins this long before its beat's time, and has this many samples: the QRS, with some baseline each side.
const BEFORE: f64 = 0.2;
pub(super) const LENGTH: usize = 35;
/// From a beat's time to the end of its shape.
pub(super) const AFTER: f64 = LENGTH as f64 / RATE - BEFORE;
/// How far a shape may be shifted, in samples, to match another.
const SLACK: i32 = 6;
const MOST_FAMILIES: usize = 8;
/// Shapes that correlate this well, and are within twice each other's height, are one family.
const SAME: f64 = 0.9;
/// With each beat outside a fast run. A new shape becomes the normal one after about 50, and never during such a run.
const FADING: f64 = 0.985;
/// A shape that has come this often is no accident.
const ESTABLISHED: f64 = 2.5;

/// One beat's shape, or the mean of a family of them.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    form: Vec<f64>,
    /// In mV, from top to bottom.
    pub(super) height: f64,
    pub(super) strength: f64,
    /// The mean frequency in Hz. A narrow complex has a high one.
    pub(super) frequency: f64,
    /// How many beats have had it, the older counting less.
    weight: f64,
    /// The same, without those that came in a fast run.
    calm_weight: f64,
}

pub(super) fn height(values: &[f64]) -> f64 {
    let (low, high) = values
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(*value), high.max(*value))
        });
    (high - low).max(0.0)
}

pub(super) fn frequency(values: &[f64]) -> f64 {
    let slopes: f64 = values
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).powi(2))
        .sum();
    RATE / std::f64::consts::TAU * (slopes / dot(values, values).max(f64::MIN_POSITIVE)).sqrt()
}

/// The correlation of `values` with a `form` that is already normalised.
pub(super) fn correlation(form: &[f64], values: &[f64]) -> f64 {
    let sum = values.iter().sum::<f64>();
    let squares = dot(values, values);
    dot(form, values)
        / (squares - sum * sum / values.len() as f64)
            .max(f64::MIN_POSITIVE)
            .sqrt()
}

impl Shape {
    pub(super) fn of(wave: &Ring, at: f64, strength: f64) -> Option<Self> {
        let values = wave.sampled(at - BEFORE, LENGTH)?;
        let height = height(&values);
        let frequency = frequency(&values);
        Some(Self {
            form: normalised(values),
            height,
            strength,
            frequency,
            weight: 1.0,
            calm_weight: 0.0,
        })
    }

    pub(super) fn likeness(&self, values: &[f64]) -> f64 {
        correlation(&self.form, values)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Shapes(Vec<Shape>);

impl Shapes {
    /// The commonest shape outside fast runs.
    pub(super) fn normal(&self) -> Option<&Shape> {
        let established = self
            .0
            .iter()
            .filter(|family| family.calm_weight >= ESTABLISHED);
        established.max_by(|a, b| a.calm_weight.total_cmp(&b.calm_weight))
    }

    /// Files the beat at `at`, which counts `lesson`, from 0 to 1, toward the normal one. Returns how like an established shape it is.
    pub(super) fn learn(&mut self, wave: &Ring, at: f64, own: Shape, lesson: f64) -> f64 {
        let reach = f64::from(SLACK) / RATE;
        let Some(stretch) = wave.sampled(at - BEFORE - reach, LENGTH + 2 * SLACK as usize) else {
            return 0.0;
        };
        let mut best = None;
        let mut familiar = 0.0_f64;
        let fading = FADING.powf(lesson);
        for (index, family) in self.0.iter_mut().enumerate() {
            family.weight *= fading;
            family.calm_weight *= fading;
            let fits = stretch
                .windows(LENGTH)
                .map(|values| (family.likeness(values), values));
            let Some((likeness, values)) = fits.max_by(|a, b| a.0.total_cmp(&b.0)) else {
                continue;
            };
            if (own.height / family.height).ln().abs() > std::f64::consts::LN_2 {
                continue;
            }
            if family.weight >= ESTABLISHED {
                familiar = familiar.max(likeness);
            }
            if likeness >= SAME && best.is_none_or(|(most, _, _)| family.weight > most) {
                best = Some((family.weight, index, values));
            }
        }
        match best {
            Some((_, index, values)) => {
                let family = &mut self.0[index];
                family.weight += 1.0;
                family.calm_weight += lesson;
                // Nor does a run reshape the normal beat bit by bit.
                let share = if family.calm_weight < ESTABLISHED {
                    1.0
                } else {
                    lesson
                } / family.weight.min(20.0);
                let blend = |old: f64, new: f64| old + (new - old) * share;
                let form = family
                    .form
                    .iter()
                    .zip(normalised(values.to_vec()))
                    .map(|(old, new)| blend(*old, new));
                family.form = normalised(form.collect());
                family.height = blend(family.height, own.height);
                family.strength = blend(family.strength, own.strength);
                family.frequency = blend(family.frequency, own.frequency);
            }
            None => {
                // However many shapes a long run brings, they do not crowd the normal one out.
                let rank = |family: &Shape| (family.calm_weight >= ESTABLISHED, family.weight);
                self.0.sort_by(|a, b| {
                    rank(b)
                        .partial_cmp(&rank(a))
                        .unwrap_or(std::cmp::Ordering::Equal)
                });
                self.0.truncate(MOST_FAMILIES - 1);
                self.0.push(Shape {
                    calm_weight: lesson,
                    ..own
                });
            }
        }
        familiar
    }
}
