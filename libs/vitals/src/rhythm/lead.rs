//! One ECG lead's beats, runs and silences.

use std::collections::VecDeque;

use super::evidence::{Account, Beat, LATEST_WAVES, Oscillation, Run, SMALL, Step, remember};
use super::fibrillation::oscillation;
use super::runs::{REPORTED_FOR, Runs};
use super::shapes::{AFTER, LENGTH, Shape, Shapes, frequency, height};
use crate::beats::{self, BeatCriteria, BeatFinder};
use crate::dsp::{Filter, Ring, quantile};
use crate::ecg::RATE;

/// Anything under this share of the normal beat's strength, such as a P wave, does not end a silence.
const QUIET: f64 = 0.25;
/// The same before a normal beat is known: the strength of a complex of about 0.1 mV.
const FAINTEST: f64 = 0.012;
/// A beat is wide under this share of the normal beat's mean frequency.
const WIDE: f64 = 0.85;
/// Wide or small beats count this much toward the normal one, so they replace it only after about ten minutes.
const SLOW_LESSON: f64 = 0.06;
/// A beat is this many times as strong as the lead between beats. A peak of noise is not.
const PROMINENT: f64 = 4.0;
/// The frequency and height that a run is set beside when no normal beat is known. Only the widest run is under it.
const NORMAL_AT_A_GUESS: (f64, f64) = (6.0, 1.0);
/// The filters put a beat's time this long after its QRS complex.
const DELAY: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct Lead {
    /// Without drift, muscle and the spikes of a pacemaker.
    band: Filter,
    wave: Ring,
    /// Lower than for the heart rate, so that wide beats count too.
    qrs_band: Filter,
    envelope: Filter,
    strengths: Ring,
    finder: BeatFinder,
    shapes: Shapes,
    /// Normal beats from before this were not yet known as such.
    learnt_at: f64,
    runs: Runs,
    beats: VecDeque<Beat>,
    normals: VecDeque<f64>,
    /// The last two matches with the normal beat.
    matches: [f64; 2],
    /// The beats since the last normal one, and the runs that they have made.
    odd: VecDeque<Step>,
    odd_runs: Vec<Run>,
    stirred_at: Option<f64>,
    /// The latest value, and since when it has not changed.
    level: Option<(f64, f64)>,
    jolted_at: f64,
}

impl Lead {
    pub(super) fn new() -> Self {
        let criteria = BeatCriteria {
            rate: RATE,
            refractory: 0.17,
            weakest: 0.35,
            echo: 0.7,
            echo_likeness: 0.9,
            shape_from: -0.22,
            shape_to: 0.08,
            slack: 2,
        };
        Self {
            band: Filter::new(RATE, &[1.5], &[22.0, 22.0]),
            wave: Ring::new(RATE, 4.0),
            qrs_band: Filter::new(RATE, &[7.0], &[]),
            envelope: Filter::new(RATE, &[], &[5.0]),
            strengths: Ring::new(RATE, 2.0),
            finder: BeatFinder::new(criteria),
            shapes: Shapes::default(),
            learnt_at: f64::MAX,
            runs: Runs::new(),
            beats: VecDeque::new(),
            normals: VecDeque::new(),
            matches: [0.0; 2],
            odd: VecDeque::new(),
            odd_runs: Vec::new(),
            stirred_at: None,
            level: None,
            jolted_at: f64::MIN,
        }
    }

    /// What is still known after a short gap.
    pub(super) fn resumed(&self, _gap: f64) -> Self {
        Self {
            shapes: self.shapes.clone(),
            ..Self::new()
        }
    }

    pub(super) fn push(&mut self, at: f64, value: f64) {
        self.level = self
            .level
            .filter(|(level, _)| (value - level).abs() <= 1e-9)
            .or(Some((value, at)));
        let filtered = self.band.run(value);
        self.wave.push(at, filtered);
        let strength = self
            .envelope
            .run(self.qrs_band.run(filtered).powi(2))
            .max(0.0)
            .sqrt();
        self.strengths.push(at, strength);
        if self.could_be_a_beat(strength, self.wave.last(LENGTH as f64 / RATE))
            || self.stirred_at.is_none()
        {
            self.stirred_at = Some(at);
        }
        if let Some(normal) = self.shapes.normal() {
            self.learnt_at = self.learnt_at.min(at);
            self.jolted_at = if filtered.abs() > 1.5 * normal.height {
                at
            } else {
                self.jolted_at
            };
        }
        self.look_for_normal(at);
        self.runs.push(at, filtered, &self.wave, &self.normals);
        if let Some(beat) = self.finder.push(at, value, strength, filtered) {
            self.sort(beat);
        }
    }

    /// When the ventricles stand still, P waves go on, clean and regular. They are faint, or else low and blunt.
    fn could_be_a_beat(&self, strength: f64, values: &[f64]) -> bool {
        let Some(normal) = self.shapes.normal() else {
            return strength > FAINTEST;
        };
        let is_p_wave = || {
            height(values) < SMALL * normal.height && frequency(values) < WIDE * normal.frequency
        };
        strength > SMALL * normal.strength || strength > QUIET * normal.strength && !is_p_wave()
    }

    /// Tries the normal beat at every sample, which finds it where noise would draw a beat finder away.
    fn look_for_normal(&mut self, now: f64) {
        let values = self.wave.last((LENGTH + 1) as f64 / RATE);
        let Some(normal) = self.shapes.normal().filter(|_| values.len() > LENGTH) else {
            return;
        };
        let [first, middle] = self.matches;
        self.matches = [middle, normal.likeness(&values[1..])];
        let at = now - AFTER;
        if middle >= first.max(self.matches[1]).max(0.87)
            && (height(values) / normal.height).ln().abs() < 0.6
            && frequency(values) > 0.8 * normal.frequency
            && self.normals.back().is_none_or(|last| at - last > 0.17)
        {
            remember(&mut self.normals, at);
        }
    }

    fn sort(&mut self, beat: beats::Beat) {
        let Some(own) = Shape::of(&self.wave, beat.at, beat.strength) else {
            return;
        };
        let normal = self
            .shapes
            .normal()
            .map(|normal| (normal.frequency, normal.height));
        let size = self
            .shapes
            .normal()
            .map_or(1.0, |normal| beat.strength / normal.strength);
        // After a mere change of gain, beats are faint but stay sharp.
        let is_sharp = own.frequency >= 0.9 * normal.map_or(10.0, |(frequency, _)| frequency);
        let stands_out = quantile(self.strengths.last(1.5).iter().copied(), 0.25)
            < Some(beat.strength / PROMINENT);
        let is_beat = self.could_be_a_beat(
            beat.strength,
            self.wave.between(beat.at - 0.2, beat.at + AFTER),
        );
        if !(is_beat || is_sharp && stands_out && beat.likeness >= Some(0.95)) {
            return;
        }
        let is_fast = self
            .beats
            .back()
            .is_some_and(|last| beat.at - last.at < 0.6);
        let is_wide = own.frequency < WIDE * normal.unwrap_or(NORMAL_AT_A_GUESS).0;
        let frequency = own.frequency;
        let height = own.height;
        // A dangerous rhythm must never become the normal one, and what may lead into one only slowly.
        let lesson = if is_fast && is_wide
            || oscillation(&self.wave).is_some_and(Oscillation::may_be_fibrillation)
        {
            0.0
        } else if normal.is_some() && (is_wide || size < SMALL) {
            SLOW_LESSON
        } else {
            1.0
        };
        let familiar = self.shapes.learn(&self.wave, beat.at, own, lesson);
        // Two beats can be alike by chance, so that counts for less than a shape that has often come.
        let likeness = familiar.max(beat.likeness.unwrap_or_default() - 0.05);
        if let Some(normal) = normal {
            let to = beat.at - DELAY;
            let from = self.beats.back().map_or(f64::MIN, |last| last.at - DELAY);
            self.follow_odd_beats(
                Step {
                    from,
                    to,
                    likeness,
                    frequency,
                    height,
                },
                normal,
            );
        }
        // In unbroken noise some peak always fits some shape, so there a beat must fit better.
        let likeness = if stands_out {
            likeness
        } else {
            likeness - 0.08
        };
        remember(
            &mut self.beats,
            Beat {
                at: beat.at,
                likeness,
                size,
                passed_over: beat.passed_over,
            },
        );
        self.stirred_at = self.stirred_at.map(|since| since.max(beat.at));
    }

    fn follow_odd_beats(&mut self, step: Step, normal: (f64, f64)) {
        let is_normal = self
            .normals
            .iter()
            .any(|at| (at - DELAY - step.to).abs() < 0.15);
        if is_normal
            || step.to - step.from > 0.85
            || self
                .normals
                .iter()
                .any(|at| (step.from..step.to).contains(&(at - DELAY)))
        {
            self.odd.clear();
        }
        if !is_normal {
            remember(&mut self.odd, step);
            let count = self.odd.len();
            let steps = self.odd.make_contiguous();
            let latest = &steps[count.saturating_sub(LATEST_WAVES - 1).max(1)..];
            self.odd_runs.retain(|run| step.to - run.to < REPORTED_FOR);
            self.odd_runs
                .extend(Run::of(count as u32, latest, normal, false));
        }
    }

    pub(super) fn account(&self, now: f64) -> Option<Account> {
        let normal = self
            .shapes
            .normal()
            .map(|normal| (normal.frequency, normal.height));
        // A living signal is never exactly flat. Yet one that goes so straight from its beats is not waved away.
        let (_, still_since) = self.level?;
        if now - still_since > 1.5 && (normal.is_none() || still_since - self.jolted_at < 3.0) {
            return None;
        }
        // A beat's own T wave does not put off the silence after it.
        let stirred_at = self.stirred_at?;
        let last = self
            .beats
            .back()
            .map(|beat| beat.at)
            .filter(|last| stirred_at - last < 0.5);
        let odd_runs = self
            .odd_runs
            .iter()
            .copied()
            .filter(|run| now - run.to < REPORTED_FOR);
        let runs = self
            .runs
            .latest(normal.unwrap_or(NORMAL_AT_A_GUESS))
            .chain(odd_runs);
        let is_after_learning = |run: &Run| {
            if normal.is_some() {
                run.from > self.learnt_at + 0.5
            } else {
                run.count >= 12
            }
        };
        Some(Account {
            beats: self.beats.iter().copied().collect(),
            normals: self.normals.iter().copied().collect(),
            quiet_since: Some(last.unwrap_or(stirred_at) - DELAY),
            has_had_beats: normal.is_some(),
            runs: runs.filter(is_after_learning).collect(),
            oscillation: oscillation(&self.wave),
        })
    }
}
