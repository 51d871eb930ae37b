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

/// The breaths in one window.
#[derive(Clone, Copy, Debug)]
struct Breaths {
    rate: f64,
    quality: f64,
    depth: f64,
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
        let last_breath = self.last_breath.map(|at| at + gap);
        Self {
            usual_depth: self.usual_depth,
            last_breath,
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
        self.usual_depth.is_some_and(|depth| {
            turns(
                &smoothed(self.wave.last(seconds), 2),
                floor.max(APNOEA_SHARE * depth),
            )
            .len()
                >= 2
        })
    }

    /// The rate, and the seconds since the last breath. Call this once a second.
    ///
    /// The heartbeat shakes the chest too, so a rhythm at `heart_rate` is never learnt as breathing.
    /// Nor is one under `floor`.
    pub(crate) fn measure(
        &mut self,
        now: f64,
        heart_rate: Option<f64>,
        floor: f64,
    ) -> [Reading; 2] {
        let wave = self.wave.last(WINDOW);
        let is_heart = |found: &Breaths| {
            heart_rate.is_some_and(|heart| (found.rate / heart - 1.0).abs() < 0.1)
        };
        let found = count(wave).filter(|found| !is_heart(found) && found.depth > floor);
        if let Some(found) = found.filter(|found| found.quality >= 0.6) {
            // Turning over can make every breath look shallow, so a shallow rhythm is learnt if it is clearly breathing.
            let is_faint = self
                .usual_depth
                .is_some_and(|usual| found.depth < APNOEA_SHARE * usual);
            let fastest = if heart_rate.is_some() {
                40.0
            } else {
                SLOWEST_HEART
            };
            if !is_faint || found.rate < fastest && found.quality >= 0.9 {
                self.usual_depth = Some(
                    self.usual_depth
                        .map_or(found.depth, |usual| usual + 0.05 * (found.depth - usual)),
                );
            }
        }
        let Some(usual) = self.usual_depth else {
            let rate = reading(
                found.map(|found| found.rate),
                found.map_or(0.0, |found| found.quality),
                Absence::PoorSignal,
            );
            return [rate, Reading::Missing(Absence::NotExpected)];
        };
        let swings = turns(&smoothed(wave, 2), floor.max(APNOEA_SHARE * usual));
        let latest = swings
            .last()
            .filter(|_| swings.len() >= 2)
            .map(|(index, _)| now - (wave.len() - index) as f64 / RATE);
        let last_breath = latest
            .into_iter()
            .chain(self.last_breath)
            .reduce(f64::max)
            .unwrap_or(now);
        self.last_breath = Some(last_breath);
        let pause = now - last_breath;
        self.last_pause = if pause > 10.0 { now } else { self.last_pause };
        let rate = match reading(
            found.map(|found| found.rate),
            found.map_or(0.0, |found| found.quality),
            Absence::PoorSignal,
        ) {
            // What is left in the window no longer describes the patient, and the rate can be no more than this.
            _ if pause > 15.0 => Reading::Valid {
                value: if pause > 30.0 { 0.0 } else { 60.0 / pause },
                quality: 0.6,
            },
            // Breaths around a pause are uneven because the patient's are, and not because the signal is poor.
            Reading::Missing(_) if now - self.last_pause < WINDOW => Reading::Valid {
                value: swings.len() as f64 * 30.0 / WINDOW,
                quality: 0.5,
            },
            rate => rate,
        };
        [rate, Reading::of(pause.floor())]
    }
}

fn count(wave: &[f64]) -> Option<Breaths> {
    if wave.len() < (12.0 * RATE) as usize {
        return None;
    }
    // Smoothing over a part of the main period takes out the heartbeat without flattening a newborn's breaths.
    let wave = smoothed(wave, (main_period(wave) * 0.12).round().min(6.0) as usize);
    let size = quantile(wave.iter().copied(), 0.9)? - quantile(wave.iter().copied(), 0.1)?;
    let swings = |turns: &[(usize, f64)]| {
        turns
            .windows(2)
            .map(|pair| (pair[1].1 - pair[0].1).abs())
            .collect::<Vec<_>>()
    };
    let depth =
        quantile(swings(&turns(&wave, 0.15 * size)), 0.75).filter(|depth| *depth > 1e-12)?;
    let turns = turns(&wave, SHALLOWEST * depth);
    // From each peak to the next, and from each trough to the next. The first turn may be only the window's edge.
    let intervals: Vec<f64> = turns
        .get(1..)?
        .windows(3)
        .map(|three| (three[2].0 - three[0].0) as f64 / RATE)
        .collect();
    let interval = mean(intervals.iter().copied()).filter(|_| intervals.len() >= 2)?;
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
    4.0 * (1..20)
        .find(|lag| dot(&centred, &centred[*lag..]) <= 0.0)
        .unwrap_or(20) as f64
}

/// Each value replaced by the mean of those within `reach` of it.
fn smoothed(wave: &[f64], reach: usize) -> Vec<f64> {
    let around =
        |index: usize| &wave[index.saturating_sub(reach)..wave.len().min(index + reach + 1)];
    (0..wave.len())
        .map(around)
        .map(|near| near.iter().sum::<f64>() / near.len() as f64)
        .collect()
}

/// The peaks and troughs, in turn, from which the wave has since moved by more than `least`.
fn turns(wave: &[f64], least: f64) -> Vec<(usize, f64)> {
    let Some(&first) = wave.first() else {
        return Vec::new();
    };
    let (mut turns, mut lowest, mut highest, mut direction) =
        (Vec::new(), (0, first), (0, first), 0);
    for point in wave.iter().copied().enumerate() {
        if direction >= 0 && highest.1 - point.1 > least {
            turns.push(highest);
            (direction, lowest) = (-1, point);
        } else if direction <= 0 && point.1 - lowest.1 > least {
            turns.push(lowest);
            (direction, highest) = (1, point);
        }
        lowest = if point.1 < lowest.1 { point } else { lowest };
        highest = if point.1 > highest.1 { point } else { highest };
    }
    turns
}
