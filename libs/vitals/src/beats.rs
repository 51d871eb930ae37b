//! Finds heartbeats in any signal that has been shaped to peak once for each, and judges how alike they are.

use std::collections::VecDeque;

use crate::dsp::{Ring, Roughness, dot, median, normalised, quantile, vertex};

/// Even at 25 a minute, a stretch this long holds a beat.
const BLOCK: f64 = 2.5;
/// The usual beat is the median of this many stretches' strongest, so a short artefact does not change it.
const BLOCKS: usize = 5;
/// A peak is judged this long after it, when its neighbours and its whole shape have been seen.
pub(crate) const LAG: f64 = 0.4;
/// A beat's T wave or dicrotic wave comes within this time, unless the heart is slow.
const ECHO_TIME: f64 = 0.4;
/// A peak under this share of the patient's clean beats is noise on a flat line, however regular it is.
const FAINTEST: f64 = 0.06;
/// That memory fades with this time constant, since a sensor can also be moved to a weaker place.
const FADING: f64 = 30.0;
/// How long beats are remembered.
const MEMORY: f64 = 70.0;
/// A beat is compared with this many before it, so that two kinds taking turns are both familiar.
const SHAPES: usize = 4;
/// When the heart is slow, an echo can come as late as this share of the interval.
const ECHO_SHARE: f64 = 0.38;
/// A weaker peak of another shape within this time is a part of the beat before it.
const UNLIKE_WITHIN: f64 = 0.35;
/// Two shapes that correlate less than this are not the same kind of thing.
const UNLIKE: f64 = 0.7;

/// What sets one kind of signal's beats apart from its other peaks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kind {
    pub(crate) rate: f64,
    /// No two beats are closer than this.
    pub(crate) refractory: f64,
    /// The weakest beat, as a share of the usual one.
    pub(crate) weakest: f64,
    /// A peak soon after a beat and under this share of it is that beat's T wave or dicrotic wave.
    pub(crate) echo: f64,
    /// No late echo is this like its beat. A T wave never is, but a dicrotic wave can be.
    pub(crate) echo_likeness: f64,
    /// The stretch around the peak that makes a beat's shape, in seconds.
    pub(crate) shape: (f64, f64),
    /// How far a shape may be shifted, in samples, to match another.
    pub(crate) slack: i32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Beat {
    pub(crate) at: f64,
    pub(crate) strength: f64,
    /// The best correlation of its shape with one of the few before it. None for the first.
    pub(crate) likeness: Option<f64>,
    /// The strongest peak that was passed over since the beat before, echoes aside, as a share of this beat.
    pub(crate) passed_over: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct BeatFinder {
    kind: Kind,
    pub(crate) beats: VecDeque<Beat>,
    /// The signal whose shapes are compared.
    wave: Ring,
    pub(crate) roughness: Roughness,
    before: [f64; 2],
    /// The peaks of the last second or so, and how many of them have been judged.
    peaks: VecDeque<(f64, f64)>,
    judged: usize,
    /// When each recent stretch began, and its strongest peak.
    blocks: VecDeque<(f64, f64)>,
    /// The times of the last beats that were beyond doubt.
    strong: VecDeque<f64>,
    shapes: VecDeque<Vec<f64>>,
    /// The strength of the clean beats, and when the last was.
    clean: (f64, f64),
    /// The strength of the weaker half of the last beats that had a shape seen before.
    familiar: Option<f64>,
    /// The peaks since the last beat and its echoes.
    passed_over: Vec<(f64, f64)>,
}

impl BeatFinder {
    pub(crate) fn new(kind: Kind) -> Self {
        let (beats, peaks, blocks, strong, shapes) = Default::default();
        Self {
            kind,
            beats,
            wave: Ring::new(kind.rate, 3.0),
            roughness: Roughness::default(),
            before: [0.0; 2],
            peaks,
            judged: 0,
            blocks,
            strong,
            shapes,
            clean: (0.0, 0.0),
            familiar: None,
            passed_over: Vec::new(),
        }
    }

    /// Takes the next sample of the raw signal, the shaped one, and the one whose shapes are compared.
    /// Returns a beat once it is certain.
    pub(crate) fn push(&mut self, at: f64, raw: f64, shaped: f64, wave: f64) -> Option<Beat> {
        self.roughness.push(raw);
        self.wave.push(at, wave);
        let [first, middle] = std::mem::replace(&mut self.before, [0.0, shaped]);
        self.before[0] = middle;
        if middle > first && middle >= shaped && middle > self.roughness.floor().max(1e-12) {
            self.peaks.push_back((
                at - (1.0 - vertex(first, middle, shaped)) / self.kind.rate,
                middle,
            ));
        }
        match self.blocks.back_mut() {
            Some((began, strongest)) if at - *began < BLOCK => *strongest = strongest.max(shaped),
            _ => {
                self.blocks.push_back((at, shaped));
                self.blocks
                    .drain(..self.blocks.len().saturating_sub(BLOCKS + 1));
            }
        }
        // The first peaks wait until a whole stretch has shown what a beat is like.
        let (peak_at, strength) = *self
            .peaks
            .get(self.judged)
            .filter(|(peak, _)| at - peak >= LAG && self.blocks.len() > 1)?;
        self.judged += 1;
        let beat = self
            .is_beat(peak_at, strength)
            .then(|| self.accept(peak_at, strength));
        if self
            .beats
            .back()
            .is_some_and(|last| (ECHO_TIME..MEMORY).contains(&(peak_at - last.at)))
        {
            self.passed_over.push((peak_at, strength));
        }
        while self
            .peaks
            .front()
            .is_some_and(|(old, _)| peak_at - old > self.kind.refractory)
        {
            self.peaks.pop_front();
            self.judged -= 1;
        }
        beat
    }

    fn usual_strength(&self) -> f64 {
        let mut strongest = [0.0; BLOCKS];
        let complete = self.blocks.len() - 1;
        self.blocks
            .iter()
            .zip(&mut strongest[..complete])
            .for_each(|((_, block), slot)| *slot = *block);
        strongest[..complete].sort_unstable_by(f64::total_cmp);
        strongest[(complete - 1) / 2]
    }

    fn is_beat(&self, at: f64, strength: f64) -> bool {
        let is_overshadowed = |(other, rival): &(f64, f64)| {
            (other - at).abs() < self.kind.refractory && *rival > strength
        };
        let usual = self.usual_strength();
        let faintest = FAINTEST * self.clean.0 * ((self.clean.1 - at) / FADING).exp();
        // Frequent extra beats can be several times the size of the normal ones, which must still be seen between them.
        let normal = self
            .familiar
            .map_or(usual, |familiar| familiar.max(0.3 * usual).min(usual));
        if strength < faintest.max(self.kind.weakest * normal)
            || self.peaks.iter().any(is_overshadowed)
        {
            return false;
        }
        let Some(last) = self.beats.back() else {
            return true;
        };
        // Echoes come about a third of a second after their beat, and later when the heart is slow.
        let interval = median(
            self.strong
                .iter()
                .zip(self.strong.iter().skip(1))
                .map(|(a, b)| b - a),
        )
        .unwrap_or(2.4);
        let (since, share) = (at - last.at, strength / last.strength.min(usual));
        let likeness = || {
            self.shape(at)
                .zip(self.shapes.back())
                .map(|(own, before)| dot(&own, before))
        };
        let is_weak_echo = since <= (ECHO_SHARE * interval).max(ECHO_TIME).min(0.8 * interval)
            && share < self.kind.echo
            && (since <= ECHO_TIME || likeness() < Some(self.kind.echo_likeness));
        // A tall T wave or a deep notch can be as strong as its beat, but a true fast rhythm repeats its shape.
        let is_unlike = || likeness().is_some_and(|likeness| likeness < UNLIKE);
        since >= self.kind.refractory
            && !is_weak_echo
            && !(since <= UNLIKE_WITHIN && strength < last.strength && is_unlike())
    }

    fn shape(&self, at: f64) -> Option<Vec<f64>> {
        let Kind {
            rate,
            shape: (from, to),
            ..
        } = self.kind;
        self.wave
            .sampled(at + from, ((to - from) * rate) as usize)
            .map(normalised)
    }

    fn accept(&mut self, at: f64, strength: f64) -> Beat {
        if strength >= self.kind.echo * self.usual_strength() {
            self.strong.push_back(at);
            self.strong.drain(..self.strong.len().saturating_sub(8));
        }
        let Kind { rate, slack, .. } = self.kind;
        let shape = |shift: i32| self.shape(at + f64::from(shift) / rate);
        let likeness = |own: Vec<f64>| {
            self.shapes
                .iter()
                .map(|other| dot(&own, other))
                .reduce(f64::max)
        };
        let likeness = (-slack..=slack)
            .filter_map(shape)
            .filter_map(likeness)
            .reduce(f64::max);
        let apart = self
            .passed_over
            .iter()
            .filter(|(peak, _)| at - peak > UNLIKE_WITHIN);
        let beat = Beat {
            at,
            strength,
            likeness,
            passed_over: apart.fold(0.0, |most, (_, peak)| peak.max(most)) / strength,
        };
        self.shapes.extend(shape(0));
        self.passed_over.clear();
        self.shapes
            .drain(..self.shapes.len().saturating_sub(SHAPES));
        if beat.likeness > Some(0.95) {
            self.clean = (
                self.clean.0 + 0.1 * (strength.min(self.usual_strength()) - self.clean.0),
                at,
            );
        }
        self.beats.push_back(beat);
        let familiar = self
            .beats
            .iter()
            .rev()
            .take(12)
            .filter(|beat| beat.likeness > Some(0.9))
            .map(|beat| beat.strength);
        self.familiar = quantile(familiar.clone(), 0.4).filter(|_| familiar.count() >= 6);
        while self.beats.front().is_some_and(|old| at - old.at > MEMORY) {
            self.beats.pop_front();
        }
        beat
    }
}
