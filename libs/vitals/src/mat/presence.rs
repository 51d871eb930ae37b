//! Whether somebody lies on the mat, from signs of life and from movement.

use std::collections::VecDeque;

use alarm_engine::Reading;

use super::element::ElementReadings;
use crate::dsp::keep_last;
use crate::estimate::quality_of;

/// Signs of life take this long to leave the windows, so a movement this recent may have been the
/// patient leaving.
pub(super) const LEAVING: f64 = 12.0;
/// Getting up takes at least this many seconds of movement. A knock on the bed takes fewer.
const GETTING_UP: usize = 3;
/// A clear heartbeat for this many seconds in a row puts somebody in an empty bed.
const ARRIVING: u32 = 6;
/// Breathing alone takes this many times as long, since drift can mimic a few breaths.
const SLOWER: u32 = 6;
/// The seconds over which movement is counted.
const MOVEMENT_SECONDS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Presence {
    /// Nothing has been found yet since the start.
    Unknown,
    InBed,
    Left,
    /// The signs of life ended without the movement of getting up.
    Faded,
}

#[derive(Clone, Debug)]
pub(super) struct PresenceDetector {
    presence: Presence,
    /// Grows in each second with a clear sign of life, and returns to 0 in one without.
    arrival_score: u32,
    last_movement: f64,
    /// The heartbeat had gone before the last movement began, which was therefore not a patient
    /// getting up.
    had_stopped: bool,
    /// Whether there was movement, for each of the last seconds.
    movements: VecDeque<bool>,
}

impl PresenceDetector {
    pub(super) fn new() -> Self {
        Self {
            presence: Presence::Unknown,
            arrival_score: 0,
            last_movement: f64::NEG_INFINITY,
            had_stopped: false,
            movements: VecDeque::new(),
        }
    }

    /// Call this once a second, with the best of the elements' heart rates.
    pub(super) fn update(
        &mut self,
        now: f64,
        heart_rate: Reading,
        elements: &[ElementReadings],
    ) -> Presence {
        let is_moving = elements.iter().any(|element| element.is_moving);
        self.movements.push_back(is_moving);
        keep_last(&mut self.movements, MOVEMENT_SECONDS);
        if is_moving {
            self.last_movement = now;
        }

        let is_breathing =
            |element: &ElementReadings| element.has_life && quality_of(element.breaths.rate) >= 0.7;
        self.arrival_score = if quality_of(heart_rate) >= 0.5 {
            self.arrival_score.saturating_add(SLOWER)
        } else if elements.iter().any(is_breathing) {
            self.arrival_score.saturating_add(1)
        } else {
            0
        };

        if self.still_for(now) > LEAVING {
            self.had_stopped = has_stopped(elements);
        }
        let got_up = self.still_for(now) <= LEAVING
            && self.moving_seconds() >= GETTING_UP
            && !self.had_stopped;
        let has_arrived = self.arrival_score >= ARRIVING * SLOWER;
        let has_life = heart_rate.value().is_some()
            || is_moving
            || elements.iter().any(|element| element.has_life);

        self.presence = match self.presence {
            Presence::InBed if has_life => Presence::InBed,
            Presence::InBed if got_up => Presence::Left,
            Presence::InBed => Presence::Faded,
            Presence::Unknown | Presence::Left | Presence::Faded if has_arrived => Presence::InBed,
            unchanged @ (Presence::Unknown | Presence::Left | Presence::Faded) => unchanged,
        };
        self.presence
    }

    /// The seconds since the last movement.
    pub(super) fn still_for(&self, now: f64) -> f64 {
        now - self.last_movement
    }

    /// The percentage of the last seconds in which there was movement.
    pub(super) fn movement_percent(&self) -> f64 {
        100.0 * self.moving_seconds() as f64 / MOVEMENT_SECONDS as f64
    }

    /// Whether it is too early to say that a bed without signs of life is empty.
    pub(super) fn is_starting(&self) -> bool {
        self.movements.len() < MOVEMENT_SECONDS
    }

    fn moving_seconds(&self) -> usize {
        self.movements.iter().filter(|moved| **moved).count()
    }
}

/// Whether some element used to feel the heartbeat, and none does any more.
fn has_stopped(elements: &[ElementReadings]) -> bool {
    let any_says = |is_beating| {
        elements
            .iter()
            .any(|element| element.is_beating == Some(is_beating))
    };
    any_says(false) && !any_says(true)
}
