//! The beats and silences of a pulse wave, from light or from an artery.

use std::collections::VecDeque;

use super::evidence::{Account, Beat, Origin, remember};
use super::shapes::height;
use crate::dsp::{mean, median};
use crate::pressure::{HIGHEST_MEAN, LOWEST_MEAN};
use crate::pulse::Pulse;

/// An upstroke under this share of the usual one does not end a silence, unless it has a pulse's very shape.
const QUIET: f64 = 0.2;
const VERY_LIKE: f64 = 0.95;

#[derive(Clone, Debug)]
pub(super) struct PulseWave {
    pulse: Pulse,
    beats: VecDeque<Beat>,
    /// The strengths of the last clean beats, and their median.
    clean: VecDeque<f64>,
    usual: Option<f64>,
    last_peak: f64,
    stirred_at: f64,
    jolted_at: f64,
}

impl PulseWave {
    pub(super) fn new() -> Self {
        Self {
            pulse: Pulse::new(),
            beats: VecDeque::new(),
            clean: VecDeque::new(),
            usual: None,
            last_peak: f64::MIN,
            stirred_at: 0.0,
            jolted_at: f64::MIN,
        }
    }

    /// A gap as short as a beat or two loses nothing that matters.
    pub(super) fn resumed(&self, gap: f64) -> Self {
        if gap < 1.5 { self.clone() } else { Self::new() }
    }

    pub(super) fn push(&mut self, at: f64, value: f64) {
        self.pulse.push(at, value);
        let upstroke = self
            .usual
            .map_or(1.0, |usual| self.pulse.upstroke() / usual);
        self.stirred_at = if upstroke > QUIET {
            at
        } else {
            self.stirred_at
        };
        self.jolted_at = if upstroke.abs() > 3.0 {
            at
        } else {
            self.jolted_at
        };
        let Some(beat) = self
            .pulse
            .finder
            .beats
            .back()
            .filter(|beat| beat.at > self.last_peak)
        else {
            return;
        };
        self.last_peak = beat.at;
        let likeness = beat.likeness.unwrap_or_default();
        let size = self.usual.map_or(1.0, |usual| beat.strength / usual);
        let is_clean = likeness >= VERY_LIKE && size > 0.05;
        if is_clean {
            remember(&mut self.clean, beat.strength);
            self.usual =
                median(self.clean.iter().rev().take(21).copied()).filter(|_| self.clean.len() >= 4);
        }
        if is_clean || size > QUIET {
            remember(
                &mut self.beats,
                Beat {
                    at: beat.at,
                    likeness,
                    size,
                    passed_over: beat.passed_over,
                },
            );
            self.stirred_at = self.stirred_at.max(beat.at);
        }
    }

    pub(super) fn account(&self, origin: Origin) -> Option<Account> {
        let last = self.pulse.wave.last(2.0);
        let level = mean(last.iter().copied())?;
        if origin == Origin::Artery && !(LOWEST_MEAN..HIGHEST_MEAN).contains(&level) {
            return None;
        }
        // A heart that stops leaves a clean pulse to run out. A probe that comes off jolts, or freezes.
        let was_clean = self
            .beats
            .iter()
            .rev()
            .take(6)
            .filter(|beat| beat.likeness >= 0.9)
            .count()
            >= 4;
        let has_run_out = |last_beat: &f64| {
            was_clean && self.stirred_at - last_beat < 0.6 && self.jolted_at < last_beat - 2.0
        };
        let last_beat = self
            .beats
            .back()
            .filter(|beat| beat.likeness >= 0.9)
            .map(|beat| beat.at)
            .filter(has_run_out);
        Some(Account {
            beats: self
                .beats
                .iter()
                .map(|beat| Beat {
                    at: beat.at - origin.transit(),
                    ..*beat
                })
                .collect(),
            quiet_since: last_beat
                .filter(|_| height(last) > 1e-9 * level.abs())
                .map(|at| at - origin.transit()),
            has_had_beats: self.usual.is_some(),
            ..Account::default()
        })
    }
}
