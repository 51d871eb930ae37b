//! Breathing rate and pauses from a wave that follows the chest.

use alarm_engine::{Absence, Reading};

use crate::dsp::{Filter, Ring, dot, mean, median, quantile, ramp};
use crate::estimate::reading;

pub(crate) const RATE: f64 = 10.0;
const WINDOW: f64 = 32.0;
/// A swing of less than this share of the patient's usual breath moves no air.
const APNOEA_SHARE: f64 = 0.25;
/// A swing under this share of the deeper ones is a ripple on a breath, and not a breath.
const SHALLOWEST: f64 = 0.3;
/// A faint rhythm slower than this is not the heart's, even when the heart rate is unknown.
const SLOWEST_HEART: f64 = 24.0;

#[derive(Clone, Debug)]
pub(crate) struct Breathing {
    band: Filter,
    wave: Ring,
    /// The depth of this patient's breaths, learnt only while they are regular.
    usual_depth: Option<f64>,
    last_breath: Option<f64>,
    /// When a long pause was last going on.
    last_pause: f64,
}

/// What is measured of the breathing in one second.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BreathReadings {
    pub(crate) rate: Reading,
    /// The seconds since the last breath.
    pub(crate) pause: Reading,
}

impl BreathReadings {
    pub(crate) fn missing(absence: Absence) -> Self {
        Self {
            rate: Reading::Missing(absence),
            pause: Reading::Missing(absence),
        }
    }
}

impl Breathing {
    pub(crate) fn new() -> Self {
        Self {
            band: Filter::new(RATE, &[0.05], &[2.0]),
            wave: Ring::new(RATE, WINDOW),
            usual_depth: None,
            last_breath: None,
            last_pause: f64::NEG_INFINITY,
        }
    }

    /// A pause goes on after a short gap, though the gap itself does not count towards it.
    pub(crate) fn resumed(&self, gap: f64) -> Self {
        Self {
            usual_depth: self.usual_depth,
            last_breath: self.last_breath.map(|at| at + gap),
            last_pause: self.last_pause + gap,
            ..Self::new()
        }
    }

    pub(crate) fn usual_depth(&self) -> Option<f64> {
        self.usual_depth
    }

    pub(crate) fn push(&mut self, at: f64, value: f64) {
        self.wave.push(at, self.band.run(value));
    }

    /// Whether the last seconds hold a swing like one of this patient's breaths.
    pub(crate) fn is_breathing(&self, seconds: f64, floor: f64) -> bool {
        let Some(usual_depth) = self.usual_depth else {
            return false;
        };
        breath_turns(self.wave.last(seconds), usual_depth, floor).len() >= 2
    }

    /// Call this once a second.
    ///
    /// The heartbeat shakes the chest too, so a rhythm at `heart_rate` is never learnt as
    /// breathing. Nor is one that is no deeper than `floor`.
    pub(crate) fn measure(
        &mut self,
        now: f64,
        heart_rate: Option<f64>,
        floor: f64,
    ) -> BreathReadings {
        let found = count_breaths(self.wave.last(WINDOW))
            .filter(|found| !found.is_at(heart_rate) && found.depth > floor);
        let counted_rate = match found {
            Some(found) => {
                self.learn_depth(found, heart_rate);
                reading(Some(found.rate), found.quality, Absence::PoorSignal)
            }
            None => Reading::Missing(Absence::PoorSignal),
        };
        let Some(usual_depth) = self.usual_depth else {
            return BreathReadings {
                rate: counted_rate,
                pause: Reading::Missing(Absence::NotExpected),
            };
        };

        let turns = breath_turns(self.wave.last(WINDOW), usual_depth, floor);
        let pause = self.follow_pause(now, &turns);
        let rate = match counted_rate {
            // After so long a pause, the breaths that are left in the window no longer describe the
            // patient. The rate can be no more than one breath in that pause.
            _ if pause > 15.0 => Reading::Valid {
                value: if pause > 30.0 { 0.0 } else { 60.0 / pause },
                quality: 0.6,
            },
            // Breaths around a pause are uneven because the patient's are, and not because the
            // signal is poor.
            Reading::Missing(_) if now - self.last_pause < WINDOW => Reading::Valid {
                value: turns.len() as f64 * 30.0 / WINDOW,
                quality: 0.5,
            },
            rate => rate,
        };
        BreathReadings {
            rate,
            pause: Reading::of(pause.floor()),
        }
    }

    fn learn_depth(&mut self, found: Breaths, heart_rate: Option<f64>) {
        let is_regular = found.quality >= 0.6;
        let is_faint = self
            .usual_depth
            .is_some_and(|usual| found.depth < APNOEA_SHARE * usual);
        // Turning over can make every breath look shallow, so a shallow rhythm is learnt if it is
        // clearly breathing.
        let fastest = if heart_rate.is_some() {
            40.0
        } else {
            SLOWEST_HEART
        };
        let is_clearly_breathing = found.rate < fastest && found.quality >= 0.9;

        if is_regular && (!is_faint || is_clearly_breathing) {
            self.usual_depth = Some(match self.usual_depth {
                Some(usual) => usual + 0.05 * (found.depth - usual),
                None => found.depth,
            });
        }
    }

    /// Notes the last breath among the window's `turns`, and returns the seconds since any breath.
    fn follow_pause(&mut self, now: f64, turns: &[Turn]) -> f64 {
        let last_breath = if let [_, .., last] = turns {
            let samples_ago = self.wave.last(WINDOW).len() - last.index;
            let seen = now - samples_ago as f64 / RATE;
            self.last_breath.map_or(seen, |known| seen.max(known))
        } else {
            self.last_breath.unwrap_or(now)
        };
        self.last_breath = Some(last_breath);

        let pause = now - last_breath;
        if pause > 10.0 {
            self.last_pause = now;
        }
        pause
    }
}

/// The breaths in one window.
#[derive(Clone, Copy, Debug)]
struct Breaths {
    rate: f64,
    quality: f64,
    depth: f64,
}

impl Breaths {
    fn is_at(self, heart_rate: Option<f64>) -> bool {
        heart_rate.is_some_and(|heart| (self.rate / heart - 1.0).abs() < 0.1)
    }
}

fn count_breaths(wave: &[f64]) -> Option<Breaths> {
    if wave.len() < (12.0 * RATE) as usize {
        return None;
    }

    // Smoothing over a part of the main period takes out the heartbeat without flattening a
    // newborn's breaths.
    let wave = smoothed(wave, (main_period(wave) * 0.12).round().min(6.0) as usize);
    let size = quantile(wave.iter().copied(), 0.9)? - quantile(wave.iter().copied(), 0.1)?;
    let small_turns = turns(&wave, 0.15 * size);
    let swings = small_turns
        .windows(2)
        .map(|pair| (pair[1].level - pair[0].level).abs());
    let depth = quantile(swings, 0.75).filter(|depth| *depth > 1e-12)?;

    // From each peak to the next, and from each trough to the next. The first turn may be only the
    // window's edge.
    let intervals: Vec<f64> = turns(&wave, SHALLOWEST * depth)
        .get(1..)?
        .windows(3)
        .map(|three| (three[2].index - three[0].index) as f64 / RATE)
        .collect();
    if intervals.len() < 2 {
        return None;
    }

    let interval = mean(intervals.iter().copied())?;
    let usual = median(intervals.iter().copied())?;
    let unevenness = mean(intervals.iter().map(|one| (one - usual).abs()))? / interval;
    let covered = interval * (intervals.len() + 1) as f64 / 2.0 / (wave.len() as f64 / RATE);
    Some(Breaths {
        rate: 60.0 / interval,
        quality: ramp(unevenness, 0.36, 0.08) * ramp(covered, 0.2, 0.5),
        depth,
    })
}

/// In samples: four times the lag at which the wave first stops resembling itself.
fn main_period(wave: &[f64]) -> f64 {
    let level = mean(wave.iter().copied()).unwrap_or_default();
    let centred: Vec<f64> = wave.iter().map(|value| value - level).collect();
    let lag = (1..20).find(|lag| dot(&centred, &centred[*lag..]) <= 0.0);
    4.0 * lag.unwrap_or(20) as f64
}

/// Each value replaced by the mean of those within `reach` of it.
fn smoothed(wave: &[f64], reach: usize) -> Vec<f64> {
    let mean_around = |index: usize| {
        let near = &wave[index.saturating_sub(reach)..wave.len().min(index + reach + 1)];
        near.iter().sum::<f64>() / near.len() as f64
    };
    (0..wave.len()).map(mean_around).collect()
}

/// A peak or a trough of the wave.
#[derive(Clone, Copy, Debug)]
struct Turn {
    index: usize,
    level: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Direction {
    Unknown,
    Rising,
    Falling,
}

/// The turns of the swings that are deep enough to move air.
fn breath_turns(wave: &[f64], usual_depth: f64, floor: f64) -> Vec<Turn> {
    turns(&smoothed(wave, 2), floor.max(APNOEA_SHARE * usual_depth))
}

/// The peaks and troughs, in turn, from which the wave has since moved by more than `least`.
fn turns(wave: &[f64], least: f64) -> Vec<Turn> {
    let Some(&first) = wave.first() else {
        return Vec::new();
    };
    let mut turns = Vec::new();
    let mut lowest = Turn {
        index: 0,
        level: first,
    };
    let mut highest = lowest;
    let mut direction = Direction::Unknown;

    for (index, &level) in wave.iter().enumerate() {
        let here = Turn { index, level };
        if direction != Direction::Falling && highest.level - level > least {
            turns.push(highest);
            direction = Direction::Falling;
            lowest = here;
        } else if direction != Direction::Rising && level - lowest.level > least {
            turns.push(lowest);
            direction = Direction::Rising;
            highest = here;
        }

        if level < lowest.level {
            lowest = here;
        }
        if level > highest.level {
            highest = here;
        }
    }
    turns
}
