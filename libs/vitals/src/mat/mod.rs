//! A contact-free mat under the mattress or in a seat: one element or several.

mod canceller;
mod element;

use std::collections::VecDeque;

use alarm_engine::{Absence, Parameter, Reading};

use self::element::{Element, Finding};
use crate::dsp::{Resampler, Ring, Tick};
use crate::estimate::quality_of;

const RATE: f64 = 100.0;
/// Signs of life take this long to leave the windows, so a movement this recent may have been the patient leaving.
const LEAVING: f64 = 12.0;
/// Getting up takes at least this many seconds of movement. A knock on the bed takes fewer.
const GETTING_UP: usize = 3;
/// A clear heartbeat for this many seconds in a row puts somebody in an empty bed.
const ARRIVING: u32 = 6;
/// Breathing alone takes this many times as long, since drift can mimic a few breaths.
const SLOWER: u32 = 6;
/// The elements run this far behind, so that the reference is there in time.
const WAIT: f64 = 0.15;
const MOVEMENT_SECONDS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Presence {
    /// Nothing has been found yet since the start.
    Unknown,
    InBed,
    Left,
    /// The signs of life ended without the movement of getting up.
    Faded,
}

#[derive(Clone, Debug)]
pub(crate) struct Mat {
    elements: Vec<(Resampler, Element)>,
    reference: Option<(Resampler, Ring)>,
    /// Each element's samples wait here for the reference's of the same time.
    waiting: Vec<VecDeque<(f64, f64)>>,
    presence: Presence,
    clear_for: u32,
    last_movement: f64,
    /// The heartbeat had gone before the last movement began, which was therefore not a patient getting up.
    had_stopped: bool,
    movements: VecDeque<bool>,
}

impl Mat {
    /// For elements, and perhaps a reference, with these seconds between their points.
    pub(crate) fn new(periods: &[f64], reference: Option<f64>) -> Self {
        Self {
            elements: periods
                .iter()
                .map(|period| {
                    (
                        Resampler::new(RATE, *period),
                        Element::new(reference.is_some()),
                    )
                })
                .collect(),
            reference: reference.map(|period| (Resampler::new(RATE, period), Ring::new(RATE, 1.0))),
            waiting: vec![VecDeque::new(); periods.len()],
            presence: Presence::Unknown,
            clear_for: 0,
            last_movement: f64::NEG_INFINITY,
            had_stopped: false,
            movements: VecDeque::new(),
        }
    }

    pub(crate) fn push_reference(&mut self, at: f64, value: f64) {
        if let Some((resampler, recent)) = &mut self.reference {
            resampler.push(at, value, |tick| {
                if let Tick::Value(at, value) = tick {
                    recent.push(at, value);
                }
            });
        }
    }

    pub(crate) fn push(&mut self, index: usize, at: f64, value: f64) {
        let ((resampler, element), waiting) = (&mut self.elements[index], &mut self.waiting[index]);
        // What has been learnt of the patient outlasts a gap: a signal that comes back without life must still alarm.
        resampler.push(at, value, |tick| {
            waiting.extend(if let Tick::Value(at, value) = tick {
                Some((at, value))
            } else {
                None
            })
        });
        while let Some((at, value)) = waiting.pop_front_if(|(waited, _)| at - *waited > WAIT) {
            // A little ahead, since the vibration may reach the mat before the reference.
            let reference = self
                .reference
                .as_ref()
                .and_then(|(_, recent)| recent.between(at + 0.04, at + 0.04).first());
            element.push(at, value, reference.copied().unwrap_or_default());
        }
    }

    /// Call this once a second.
    pub(crate) fn measure(&mut self, now: f64) -> [(Parameter, Reading); 5] {
        let heartbeat = self
            .elements
            .iter()
            .filter_map(|(_, element)| element.alive_level)
            .fold(0.0, f64::max);
        let depths: Vec<_> = self
            .elements
            .iter()
            .map(|(_, element)| element.breathing.usual_depth())
            .collect();
        let elsewhere = |own: usize| {
            depths[..own]
                .iter()
                .chain(&depths[own + 1..])
                .flatten()
                .copied()
                .fold(0.0, f64::max)
        };
        let current = self
            .elements
            .iter_mut()
            .enumerate()
            .filter(|(_, (resampler, _))| resampler.is_current(now));
        let findings: Vec<Finding> = current
            .map(|(index, (_, element))| element.measure(now - WAIT, heartbeat, elsewhere(index)))
            .collect();
        let names = [
            Parameter::HEART_RATE,
            Parameter::RESPIRATION_RATE,
            Parameter::BREATH_PAUSE,
            Parameter::MOVEMENT,
            Parameter::IN_BED,
        ];
        let readings = if findings.is_empty() {
            [Reading::Missing(Absence::Disconnected); 5]
        } else {
            self.readings(now, &findings)
        };
        std::array::from_fn(|index| (names[index], readings[index]))
    }

    fn readings(&mut self, now: f64, findings: &[Finding]) -> [Reading; 5] {
        let best = |of: fn(&Finding) -> Reading| {
            findings
                .iter()
                .map(of)
                .max_by(|a, b| quality_of(*a).total_cmp(&quality_of(*b)))
                .unwrap_or(Reading::Missing(Absence::Blank))
        };
        let (heart, breathing) = (
            best(|finding| finding.heart_rate),
            best(|finding| finding.breathing[0]),
        );
        let is_moving = findings.iter().any(|finding| finding.is_moving);
        self.movements.push_back(is_moving);
        self.movements
            .drain(..self.movements.len().saturating_sub(MOVEMENT_SECONDS));
        self.last_movement = if is_moving { now } else { self.last_movement };
        self.follow_presence(now, heart, findings);

        let movement = Reading::of(
            100.0 * self.movements.iter().filter(|moved| **moved).count() as f64
                / MOVEMENT_SECONDS as f64,
        );
        // A breath felt by any element is a breath, and somebody who moves is not in apnoea.
        let pause = findings
            .iter()
            .filter_map(|finding| finding.breathing[1].value())
            .reduce(f64::min);
        let pause = pause.map(|pause| pause.min((now - self.last_movement).floor()));
        let (nobody, faded) = (
            Reading::Missing(Absence::NotExpected),
            Reading::Missing(Absence::Faded),
        );
        let unless_moving = |reading: Reading| match reading {
            Reading::Missing(_) if now - self.last_movement < LEAVING => {
                Reading::Missing(Absence::Movement)
            }
            _ => reading,
        };
        let breathing = if now - self.last_movement < 15.0 && breathing.value() < Some(4.1) {
            Reading::Missing(Absence::Movement)
        } else {
            breathing
        };
        match self.presence {
            Presence::InBed => [
                unless_moving(heart),
                unless_moving(breathing),
                pause.map_or(nobody, Reading::of),
                movement,
                Reading::of(1.0),
            ],
            Presence::Faded => [
                faded,
                faded,
                pause.map_or(nobody, Reading::of),
                movement,
                Reading::of(1.0),
            ],
            // A pause of 0 ends an apnoea alarm that was up when the patient left.
            Presence::Left => [nobody, nobody, Reading::of(0.0), movement, Reading::of(0.0)],
            Presence::Unknown => [
                nobody,
                nobody,
                nobody,
                movement,
                if self.movements.len() < MOVEMENT_SECONDS {
                    nobody
                } else {
                    Reading::of(0.0)
                },
            ],
        }
    }

    fn follow_presence(&mut self, now: f64, heart: Reading, findings: &[Finding]) {
        let is_breathing =
            |finding: &Finding| finding.has_life && quality_of(finding.breathing[0]) >= 0.7;
        self.clear_for = match (quality_of(heart) >= 0.5, findings.iter().any(is_breathing)) {
            (true, _) => self.clear_for.saturating_add(SLOWER),
            (false, true) => self.clear_for.saturating_add(1),
            (false, false) => 0,
        };
        if now - self.last_movement > LEAVING {
            self.had_stopped = findings
                .iter()
                .filter_map(|finding| finding.is_beating)
                .max()
                == Some(false);
        }
        let moving_seconds = self.movements.iter().filter(|moved| **moved).count();
        let got_up = now - self.last_movement <= LEAVING
            && moving_seconds >= GETTING_UP
            && !self.had_stopped;
        let has_life = heart.value().is_some()
            || findings
                .iter()
                .any(|finding| finding.has_life || finding.is_moving);
        self.presence = match self.presence {
            Presence::InBed if has_life => Presence::InBed,
            Presence::InBed if got_up => Presence::Left,
            Presence::InBed => Presence::Faded,
            Presence::Unknown | Presence::Left | Presence::Faded
                if self.clear_for >= ARRIVING * SLOWER =>
            {
                Presence::InBed
            }
            unchanged @ (Presence::Unknown | Presence::Left | Presence::Faded) => unchanged,
        };
    }
}
