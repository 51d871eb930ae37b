//! A contact-free mat under the mattress or in a seat: one element or several.

mod canceller;
mod element;
mod presence;
mod sampling;

use std::collections::VecDeque;

use alarm_engine::{Absence, Reading};

use self::element::{Element, ElementReadings};
use self::presence::{LEAVING, Presence, PresenceDetector};
use self::sampling::RATE;
use crate::dsp::{Resampler, Ring, Tick, TimedValue};
use crate::estimate::quality_of;

/// The elements run this far behind, so that the reference is there in time.
const WAIT: f64 = 0.15;

#[derive(Clone, Debug)]
pub(crate) struct Mat {
    inputs: Vec<ElementInput>,
    reference: Option<Reference>,
    presence: PresenceDetector,
}

/// What is measured of a mat in one second.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MatReadings {
    pub(crate) heart_rate: Reading,
    pub(crate) respiration_rate: Reading,
    pub(crate) breath_pause: Reading,
    pub(crate) movement: Reading,
    pub(crate) in_bed: Reading,
}

impl MatReadings {
    fn missing(absence: Absence) -> Self {
        let missing = Reading::Missing(absence);
        Self {
            heart_rate: missing,
            respiration_rate: missing,
            breath_pause: missing,
            movement: missing,
            in_bed: missing,
        }
    }
}

/// An element, with the samples that are on their way to it.
#[derive(Clone, Debug)]
struct ElementInput {
    resampler: Resampler,
    /// Samples wait here for the reference's of the same time.
    waiting: VecDeque<TimedValue>,
    element: Element,
}

/// A sensor that feels only the background.
#[derive(Clone, Debug)]
struct Reference {
    resampler: Resampler,
    recent: Ring,
}

impl Reference {
    /// The value that goes with an element's sample of this time. It is taken a little ahead,
    /// since the vibration may reach the mat before the reference.
    fn value_for(&self, at: f64) -> Option<f64> {
        self.recent.between(at + 0.04, at + 0.04).first().copied()
    }
}

impl Mat {
    /// For elements, and perhaps a reference, with these seconds between their points.
    pub(crate) fn new(periods: &[f64], reference_period: Option<f64>) -> Self {
        let input = |period: &f64| ElementInput {
            resampler: Resampler::new(RATE, *period),
            waiting: VecDeque::new(),
            element: Element::new(reference_period.is_some()),
        };
        let reference = |period| Reference {
            resampler: Resampler::new(RATE, period),
            recent: Ring::new(RATE, 1.0),
        };
        Self {
            inputs: periods.iter().map(input).collect(),
            reference: reference_period.map(reference),
            presence: PresenceDetector::new(),
        }
    }

    pub(crate) fn push_reference(&mut self, at: f64, value: f64) {
        if let Some(Reference { resampler, recent }) = &mut self.reference {
            resampler.push(at, value, |tick| {
                if let Tick::Value(sample) = tick {
                    recent.push(sample.at, sample.value);
                }
            });
        }
    }

    pub(crate) fn push(&mut self, index: usize, at: f64, value: f64) {
        let ElementInput {
            resampler,
            waiting,
            element,
        } = &mut self.inputs[index];
        resampler.push(at, value, |tick| match tick {
            Tick::Value(sample) => waiting.push_back(sample),
            // What has been learnt of the patient outlasts a gap, because a signal that comes back
            // without life must still alarm.
            Tick::Restart => {}
        });

        while let Some(sample) = waiting.pop_front_if(|sample| at - sample.at > WAIT) {
            let background = self
                .reference
                .as_ref()
                .and_then(|reference| reference.value_for(sample.at));
            element.push(sample.at, sample.value, background.unwrap_or_default());
        }
    }

    /// Call this once a second.
    pub(crate) fn measure(&mut self, now: f64) -> MatReadings {
        let elements = || self.inputs.iter().map(|input| &input.element);
        let heartbeat = elements()
            .filter_map(|element| element.alive_level)
            .fold(0.0, f64::max);
        let depths: Vec<_> = elements()
            .map(|element| element.breathing.usual_depth())
            .collect();

        let mut measured = Vec::new();
        for (index, input) in self.inputs.iter_mut().enumerate() {
            if input.resampler.is_current(now) {
                let breath_elsewhere = deepest_but(&depths, index);
                measured.push(
                    input
                        .element
                        .measure(now - WAIT, heartbeat, breath_elsewhere),
                );
            }
        }

        if measured.is_empty() {
            return MatReadings::missing(Absence::Disconnected);
        }
        self.combine(now, &measured)
    }

    fn combine(&mut self, now: f64, elements: &[ElementReadings]) -> MatReadings {
        let heart_rate = best(elements.iter().map(|element| element.heart_rate));
        let presence = self.presence.update(now, heart_rate, elements);
        let still_for = self.presence.still_for(now);

        let mut readings = MatReadings::missing(Absence::NotExpected);
        readings.movement = Reading::of(self.presence.movement_percent());
        match presence {
            Presence::InBed => {
                readings.heart_rate = blame_movement(heart_rate, still_for);
                readings.respiration_rate = respiration_rate(elements, still_for);
                readings.breath_pause = breath_pause(elements, still_for);
                readings.in_bed = Reading::of(1.0);
            }
            Presence::Faded => {
                readings.heart_rate = Reading::Missing(Absence::Faded);
                readings.respiration_rate = Reading::Missing(Absence::Faded);
                readings.breath_pause = breath_pause(elements, still_for);
                readings.in_bed = Reading::of(1.0);
            }
            Presence::Left => {
                // A pause of 0 ends an apnoea alarm that was up when the patient left.
                readings.breath_pause = Reading::of(0.0);
                readings.in_bed = Reading::of(0.0);
            }
            Presence::Unknown if self.presence.is_starting() => {}
            Presence::Unknown => readings.in_bed = Reading::of(0.0),
        }
        readings
    }
}

/// The greatest of the known depths, leaving out the one with index `own`.
fn deepest_but(depths: &[Option<f64>], own: usize) -> f64 {
    let others = depths[..own].iter().chain(&depths[own + 1..]);
    others.flatten().copied().fold(0.0, f64::max)
}

/// The reading of the highest quality.
fn best(readings: impl Iterator<Item = Reading>) -> Reading {
    readings
        .max_by(|a, b| quality_of(*a).total_cmp(&quality_of(*b)))
        .unwrap_or(Reading::Missing(Absence::Blank))
}

/// Gives a recent movement as the cause of a missing reading.
fn blame_movement(reading: Reading, still_for: f64) -> Reading {
    match reading {
        Reading::Missing(_) if still_for < LEAVING => Reading::Missing(Absence::Movement),
        _ => reading,
    }
}

fn respiration_rate(elements: &[ElementReadings], still_for: f64) -> Reading {
    let rate = best(elements.iter().map(|element| element.breaths.rate));
    // Movement hides the breaths, so a very slow rate soon after it is not believed.
    if still_for < 15.0 && rate.value().is_none_or(|rate| rate < 4.1) {
        return Reading::Missing(Absence::Movement);
    }
    blame_movement(rate, still_for)
}

/// A breath felt by any element is a breath, and somebody who moves is not in apnoea.
fn breath_pause(elements: &[ElementReadings], still_for: f64) -> Reading {
    let pauses = elements
        .iter()
        .filter_map(|element| element.breaths.pause.value());
    match pauses.reduce(f64::min) {
        Some(pause) => Reading::of(pause.min(still_for.floor())),
        None => Reading::Missing(Absence::NotExpected),
    }
}
